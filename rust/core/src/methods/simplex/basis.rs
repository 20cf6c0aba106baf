//! A basis of A x + ε = y, held as the square block B = A[I, S].
//!
//! S is the support, and I the *tight* rows, whose ε is nonbasic. The rest of the basis is unit columns, which need no
//! factorisation. Off I, the dual is the slope of the cost of εᵢ, and on I whatever makes A_Sᵀ v = μ w_S ∘ signs.

use faer::Mat;

use super::errors::Errors;
use crate::active_set::ratio_test::RatioTest;
use crate::factor::selection::Selection;
use crate::linalg::lu::UpdatableLu;
use crate::linalg::rounding;
use crate::linalg::vector::{axpy, difference, dot, gather, map_pairs, max_abs, norm, scaled, scatter, sum_abs};
use crate::operator::Operator;
use crate::problem::Fit;
use crate::problem::penalty::Penalty;
use crate::proof::recorder::Knot;
use crate::proof::run::Run;
use crate::runtime::control::Control;
use crate::runtime::error::Flow;
use crate::runtime::memory;

/// Updates between two factorisations: at least this many, and so many that factoring is a small part of the work.
const MIN_UPDATES: usize = 100;
const CAREFUL_UPDATES: usize = 10;

/// A variable of the linear program. One that enters is named by its column of A or its position in I; one that
/// leaves, by its position in S or its row.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Variable {
    Column(usize),
    Slack(usize),
}

impl Variable {
    pub fn column(self) -> Option<usize> {
        if let Self::Column(j) = self { Some(j) } else { None }
    }
}

/// How the basic variables change when one more grows from zero.
pub struct Edge {
    pub entering: Variable,
    sign: f64,
    /// The norm of the entering column of [A I], and its spike in the block's factorisation.
    norm: f64,
    spike: Vec<f64>,
    x: Vec<f64>,
    slack: Vec<f64>,
    /// The largest change, in the units of y.
    pub length: f64,
    /// The growth of P(x), which is also the rate at which the entering reduced cost fell.
    pub rate: f64,
    /// The size of the terms of `rate`.
    pub rate_scale: f64,
}

pub struct Basis<'a> {
    /// μ.
    pub level: f64,
    pub dual: Vec<f64>,
    pub errors: Errors,
    columns: Selection<'a>,
    norms: Vec<f64>,
    signs: Vec<f64>,
    x: Vec<f64>,
    tight: Vec<usize>,
    block: UpdatableLu,
    updates: usize,
    update_limit: usize,
    /// v / μ at the last positive μ at which a pivot was made.
    scaled_dual: Vec<f64>,
}

/// The work of a pivot with a support of `size` columns.
pub fn pivot_cost(operator: &dyn Operator, size: usize) -> f64 {
    let vectors = 10 * operator.columns() + 100 * operator.rows() + 40 * size * size;
    let pricing = operator.sparse_adjoint_cost(size);
    pricing + operator.column_cost().min(pricing) + Selection::product_cost(operator, size) + vectors as f64
}

impl<'a> Basis<'a> {
    /// The basis of all ε.
    pub fn slack(run: &Run<'a>) -> Self {
        let y = run.problem.y;
        let dual: Vec<f64> = y.iter().map(|&y| if y == 0.0 { 0.0 } else { y.signum() }).collect();
        Self {
            level: f64::INFINITY,
            errors: Errors::new(run.problem, &dual),
            dual,
            columns: Selection::new(run.problem.operator),
            norms: Vec::new(),
            signs: Vec::new(),
            x: Vec::new(),
            tight: Vec::new(),
            block: UpdatableLu::default(),
            updates: 0,
            update_limit: if run.careful { CAREFUL_UPDATES } else { MIN_UPDATES },
            scaled_dual: vec![0.0; y.len()],
        }
    }

    pub fn support(&self) -> &[usize] {
        self.columns.indices()
    }

    pub fn tight_rows(&self) -> &[usize] {
        &self.tight
    }

    pub fn is_fresh(&self) -> bool {
        self.updates == 0
    }

    /// A factorisation costs about as much as |S| / 10 updates.
    pub fn is_stale(&self) -> bool {
        self.updates >= self.update_limit.max(self.x.len() * self.update_limit / MIN_UPDATES)
    }

    pub fn mark_stale(&mut self) {
        self.updates = usize::MAX;
    }

    /// The full-length x, and the dual for the run's problem.
    pub fn iterate(&self, run: &Run) -> (Vec<f64>, Vec<f64>) {
        let dual = if run.problem.fit == Fit::Exact { &self.scaled_dual } else { &self.dual };
        (self.spread(&self.x), dual.clone())
    }

    /// x without the entries that are rounding errors.
    pub fn without_noise(&self, run: &Run) -> Vec<f64> {
        self.spread(&run.without_noise(&self.x, &self.norms))
    }

    pub fn knot(&self) -> Knot {
        let (support, norms) = (self.support().to_vec(), self.norms.clone());
        Knot { level: self.level, support, values: self.x.clone(), norms, dual: self.dual.clone() }
    }

    /// dv / dμ.
    pub fn dual_direction(&self, penalty: &Penalty) -> Vec<f64> {
        scatter(self.dual.len(), &self.tight, &self.block.btran(&self.signed_weights(penalty)))
    }

    pub fn lower_level(&mut self, step: f64, direction: &[f64]) {
        self.tight.iter().for_each(|&i| self.dual[i] -= step * direction[i]);
        self.level -= step;
    }

    /// The edge on which `entering` grows with the given sign.
    pub fn edge(&mut self, entering: Variable, sign: f64, penalty: &Penalty, control: &Control) -> Flow<Edge> {
        let rows = self.dual.len();
        let (mut column, own_weight) = match entering {
            Variable::Column(j) => (vec![0.0; rows], penalty.weight(j)),
            Variable::Slack(position) => (scatter(rows, &[self.tight[position]], &[1.0]), 0.0),
        };
        if let Variable::Column(j) = entering {
            self.columns.operator().write_columns(&[j], &mut column, control)?;
        }
        let spike = self.block.spike(&gather(&column, &self.tight));
        let x = scaled(&self.block.ftran(&spike), -sign);
        let slack_change = |fit: f64, own: f64| -fit - sign * own;
        let mut slack = map_pairs(&self.columns.combine(&x), &column, slack_change);
        self.tight.iter().for_each(|&i| slack[i] = 0.0);
        if let Variable::Slack(position) = entering {
            self.errors.face(self.tight[position], sign);
            slack[self.tight[position]] = sign;
        }
        let length =
            max_abs(&column).max(max_abs(&slack)).max(max_abs(&map_pairs(&x, &self.norms, |x, norm| x * norm)));
        let costs = map_pairs(&self.signed_weights(penalty), &x, |weight, x| weight * x);
        let (rate, rate_scale) = (own_weight + costs.iter().sum::<f64>(), own_weight + sum_abs(&costs));
        Ok(Edge { entering, sign, norm: norm(&column), spike, x, slack, length, rate, rate_scale })
    }

    /// The basic variables that reach a kink of their cost along `edge`.
    pub fn ratio_test(&self, edge: &Edge, penalty: &Penalty) -> RatioTest<Variable> {
        let (mut test, smallest) = (RatioTest::new(f64::INFINITY), rounding::HARMLESS * edge.length);
        for (position, &j) in self.support().iter().enumerate() {
            let unit = self.signs[position] * self.norms[position];
            if -unit * edge.x[position] > smallest && !penalty.is_unrestricted(j) {
                test.consider(
                    Variable::Column(position),
                    unit * self.x[position],
                    -unit * edge.x[position],
                    rounding::SOLVE,
                );
            }
        }
        let rates = map_pairs(
            &edge.slack,
            &edge.slack,
            move |change, _| if change.abs() > smallest { change.abs() } else { 0.0 },
        );
        let distances = self.errors.room(&edge.slack);
        test.consider_all(Variable::Slack, &distances, &rates, rounding::SOLVE);
        test
    }

    /// Moves by `step` along `edge`, and exchanges its variable for `leaving`: the block grows, shrinks, or swaps a row
    /// or a column.
    pub fn exchange(&mut self, edge: Edge, leaving: Variable, step: f64, control: &Control) -> Flow {
        axpy(&mut self.x, step, &edge.x);
        match edge.entering {
            Variable::Column(j) => {
                self.columns.extend(&[j], control)?;
                self.block.push_column(&edge.spike);
                self.x.push(edge.sign * step);
                self.signs.push(edge.sign);
                self.norms.push(edge.norm);
            }
            Variable::Slack(position) => {
                let row = self.tight.swap_remove(position);
                self.block.swap_remove_row(position);
                self.dual[row] = self.errors.slope_beside(row, edge.sign);
            }
        }
        axpy(&mut self.errors.values, step, &edge.slack);
        if let Variable::Column(position) = leaving {
            self.block.remove_column(position);
            self.columns.remove(position);
            for values in [&mut self.x, &mut self.signs, &mut self.norms] {
                values.remove(position);
            }
        }
        if let Variable::Slack(row) = leaving {
            self.block.push_row(&self.columns.row(row));
            self.tight.push(row);
            self.errors.hold(row, edge.slack[row]);
        }
        self.updates = self.updates.saturating_add(1);
        self.scaled_dual = scaled(&self.dual, self.level.recip());
        Ok(())
    }

    /// Factors the block anew and recomputes x and ε. Returns `false` if the block is singular.
    pub fn refactor(&mut self, run: &Run) -> Flow<bool> {
        let order = self.x.len();
        // Room for the block, faer's factors, and our own as they grow until the next factorisation.
        memory::ensure(20.0 * (order * order) as f64, "the factorisation of the basis")?;
        let mut block = Mat::zeros(order, order);
        for position in 0..order {
            block.col_as_slice_mut(position).copy_from_slice(&gather(&self.columns.column(position), &self.tight));
        }
        let Some(factor) =
            run.control.run_stoppably(2.0 * (order as f64).powi(3), move || UpdatableLu::build(&block))?
        else {
            return Ok(false);
        };
        (self.block, self.updates) = (factor, 0);
        let residual = |basis: &Self| difference(run.problem.y, &basis.columns.combine(&basis.x));
        let kinks = gather(&self.errors.values, &self.tight);
        let defect = difference(&gather(&residual(self), &self.tight), &kinks);
        axpy(&mut self.x, 1.0, &self.block.ftran(&self.block.spike(&defect)));
        self.errors.values = residual(self);
        self.tight.iter().zip(kinks).for_each(|(&i, kink)| self.errors.values[i] = kink);
        Ok(dot(&self.x, &self.x).is_finite())
    }

    /// Restores A_Sᵀ v = μ w_S ∘ signs.
    pub fn correct_dual(&mut self, penalty: &Penalty) {
        let defect =
            difference(&scaled(&self.signed_weights(penalty), self.level), &self.columns.correlate(&self.dual));
        self.tight.iter().zip(self.block.btran(&defect)).for_each(|(&i, correction)| self.dual[i] += correction);
    }

    fn signed_weights(&self, penalty: &Penalty) -> Vec<f64> {
        penalty.signed_weights(self.support(), &self.signs)
    }

    fn spread(&self, values: &[f64]) -> Vec<f64> {
        scatter(self.columns.operator().columns(), self.support(), values)
    }
}
