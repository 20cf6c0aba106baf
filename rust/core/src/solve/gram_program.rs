//! An active-set method for one of many small problems that share G = AᵀA:
//!
//! min ½ xᵀG x − cᵀx + level · Σ wⱼ|xⱼ| + ½ Σ ridgeⱼ xⱼ², with bounds on x and on s = C x.
//!
//! A variable rests at a bound or at the kink, or is free on a piece between them (Stark and Parker, "Bounded-variable
//! least-squares", 1995). The s are variables too, tied to C x by the method of multipliers, which needs no feasible
//! start. There is no care for dependent columns, so the answer is a proposal.

use crate::linalg::matvec::add_lines_with;
use crate::linalg::rounding;
use crate::linalg::triangle::Triangle;
use crate::linalg::vector::{axpy, dot, larger, max_abs, scatter};
use crate::problem::penalty::Penalty;
use crate::problem::{Constraints, Regularizer};
use crate::runtime::control::Control;
use crate::runtime::error::Flow;
use crate::runtime::rates;

/// The weight of ½‖C x − s‖², relative to the diagonal of G. An update of the multipliers gains about this factor.
const STIFFNESS: f64 = 1e4;
const MULTIPLIER_UPDATES: usize = 12;
/// The work of a step on the smallest problem.
const STEP_OVERHEAD: f64 = 4e3;
/// Those of a variable that is free, or can never move.
const NO_THRESHOLDS: [f64; 2] = [f64::NEG_INFINITY, f64::INFINITY];

/// What the problems share. Its vectors hold the figures of x and then those of s.
pub struct GramProgram {
    /// With the ridge and the term of the constraints.
    hessian: Vec<f64>,
    /// C, one row after another.
    rows: Vec<f64>,
    stiffness: f64,
    weights: Vec<f64>,
    ridges: Vec<f64>,
    ends: [Vec<f64>; 2],
    /// The inverse norm of each column, and the least pivot that tells it from the free ones.
    scales: Vec<f64>,
    floors: Vec<f64>,
}

impl GramProgram {
    /// For a `regularizer` with this single plain `penalty`.
    pub fn of(regularizer: &Regularizer, penalty: &Penalty, gram: &[f64]) -> Self {
        let (weights, columns) = (penalty.weights().to_vec(), penalty.terms().count());
        let ridges = weights.iter().map(|&weight| if weight > 0.0 { regularizer.ridge } else { 0.0 }).collect();
        let (mut ends, mut rows) = (regularizer.bounds.both().map(|end| end.to_vec(columns)), Vec::new());
        if penalty.is_nonnegative() {
            ends[0] = vec![0.0; columns];
        }
        if let Some(Constraints { operator, ends: limits }) = &regularizer.constraints {
            (0..operator.rows()).for_each(|i| rows.extend(operator.adjoint(&scatter(operator.rows(), &[i], &[1.0]))));
            ends.iter_mut().zip(limits.both()).for_each(|(end, limit)| end.extend(limit.to_vec(operator.rows())));
        }
        Self::new(gram, weights, ridges, rows, ends)
    }

    /// `weights` and `ridges` are those of x alone, and the `rows` of C have unit norm.
    fn new(gram: &[f64], mut weights: Vec<f64>, ridges: Vec<f64>, rows: Vec<f64>, ends: [Vec<f64>; 2]) -> Self {
        let (columns, order) = (weights.len(), ends[0].len());
        let mut squares = Vec::from_iter(gram.iter().step_by(columns + 1).zip(&ridges).map(|(own, ridge)| own + ridge));
        let (largest, mut hessian) = (max_abs(&squares), vec![0.0; order * order]);
        for (j, column) in gram.chunks_exact(columns).enumerate() {
            hessian[j * order..][..columns].copy_from_slice(column);
            hessian[j * order + j] = squares[j];
        }
        let stiffness = STIFFNESS * largest;
        for (i, row) in rows.chunks_exact(columns).enumerate() {
            let tie = Vec::from_iter(row.iter().copied().chain((columns..order).map(|j| -f64::from(j == columns + i))));
            let columns = hessian.chunks_exact_mut(order).zip(&tie).filter(|(_, entry)| **entry != 0.0);
            columns.for_each(|(column, entry)| axpy(column, stiffness * entry, &tie));
        }
        weights.resize(order, 0.0);
        squares.resize(order, largest);
        let floor = |j: usize| rounding::GRAM * squares[j] + rounding::ACCUMULATED * hessian[j * order + j];
        let scale = |&square: &f64| if square > 0.0 { square } else { largest }.sqrt().recip();
        let (floors, scales) = ((0..order).map(floor).collect(), squares.iter().map(scale).collect());
        Self { hessian, rows, stiffness, weights, ridges, ends, scales, floors }
    }

    fn columns(&self) -> usize {
        self.ridges.len()
    }

    fn hessian_column(&self, j: usize) -> &[f64] {
        &self.hessian[j * self.weights.len()..][..self.weights.len()]
    }
}

/// The stretch on which a free variable may move, and the slope of the penalty there.
#[derive(Clone, Copy)]
struct Piece {
    index: usize,
    ends: [f64; 2],
    slope: f64,
}

/// The state of a solve, whose room serves the next one.
pub struct GramSolver<'a> {
    program: &'a GramProgram,
    level: f64,
    point: Vec<f64>,
    /// The negative gradient of the smooth part. On s it is minus the multipliers.
    descent: Vec<f64>,
    /// The sum of the steps since [`Self::refine`] began, which the point itself is too coarse to hold.
    moved: Vec<f64>,
    /// For each resting variable, the descent below and above which it would move.
    thresholds: Vec<[f64; 2]>,
    free: Vec<Piece>,
    lower: Triangle,
    step: Vec<f64>,
    /// The scaled descent that is a rounding error.
    noise: f64,
    budget: f64,
}

impl<'a> GramSolver<'a> {
    pub fn new(program: &'a GramProgram) -> Self {
        let (zeros, thresholds) = (vec![0.0; program.weights.len()], vec![[0.0; 2]; program.weights.len()]);
        let (point, descent, moved, (free, lower, step)) = (zeros.clone(), zeros.clone(), zeros, Default::default());
        Self { program, level: 0.0, point, descent, moved, thresholds, free, lower, step, noise: 0.0, budget: 0.0 }
    }

    pub fn x(&self) -> &[f64] {
        &self.point[..self.program.columns()]
    }

    /// Starts afresh for c = `correlation`, with `budget` work for all solves.
    pub fn start(&mut self, correlation: &[f64], level: f64, budget: f64) {
        let (program, columns) = (self.program, self.program.columns());
        (self.level, self.budget) = (level, budget);
        self.free.clear();
        self.lower.truncate(0);
        self.descent[..columns].copy_from_slice(correlation);
        self.descent[columns..].fill(0.0);
        for j in 0..self.point.len() {
            self.rest(j, larger(program.ends[0][j], 0.0).min(program.ends[1][j]));
            if self.point[j] != 0.0 {
                axpy(&mut self.descent, -self.point[j], program.hessian_column(j));
            }
        }
        let sizes = correlation.iter().zip(&program.scales).map(|(c, scale)| (c * scale).abs());
        self.noise = rounding::PRODUCT * sizes.fold(0.0, larger);
    }

    /// Keeps the point and its factor as the start for a `level` that is no higher.
    pub fn lower_level(&mut self, level: f64) {
        let share = level / std::mem::replace(&mut self.level, level);
        self.free.iter_mut().filter(|piece| piece.slope != 0.0).for_each(|piece| piece.slope *= share);
        for j in 0..self.point.len() {
            if self.thresholds[j] != NO_THRESHOLDS {
                self.rest(j, self.point[j]);
            }
        }
    }

    /// Returns `false` if that takes more work than is left, or more accuracy than G has.
    pub fn solve(&mut self, control: &Control) -> Flow<bool> {
        for _ in 0..MULTIPLIER_UPDATES {
            if !self.descend(control)? {
                break;
            }
            if !self.update_multipliers() {
                return Ok(true);
            }
        }
        Ok(false)
    }

    /// Solves once more, from the `correlation` Aᵀ(y − A x), which has none of the errors of G. Returns the change of x.
    pub fn refine(&mut self, correlation: &[f64], control: &Control) -> Flow<Option<&[f64]>> {
        let (program, columns) = (self.program, self.program.columns());
        let (descent, slacks) = self.descent.split_at_mut(columns);
        (0..columns).for_each(|j| descent[j] = correlation[j] - program.ridges[j] * self.point[j]);
        program.rows.chunks_exact(columns).zip(slacks).for_each(|(row, slack)| axpy(descent, -*slack, row));
        self.moved.fill(0.0);
        Ok(self.descend(control)?.then(|| &self.moved[..columns]))
    }

    /// Minus the subgradient of the penalty, and the multipliers of the constraints.
    pub fn duals(&self) -> [Vec<f64>; 2] {
        let columns = self.program.columns();
        let subgradient = |j: usize| match (self.price(j), self.point[j]) {
            (price, 0.0) => larger(-price, self.descent[j]).min(price),
            (price, x) => price.copysign(x),
        };
        let mut multipliers = Vec::from_iter(self.descent[columns..].iter().map(|descent| -descent));
        self.free.iter().filter_map(|piece| piece.index.checked_sub(columns)).for_each(|row| multipliers[row] = 0.0);
        [(0..columns).map(|j| -subgradient(j)).collect(), multipliers]
    }

    /// The slope of the penalty to the right of zero.
    fn price(&self, j: usize) -> f64 {
        let weight = self.program.weights[j];
        if weight.is_finite() { self.level * weight } else { weight }
    }

    fn rest(&mut self, j: usize, value: f64) {
        let ([lower, upper], price) = (&self.program.ends, self.price(j));
        let side = |is_open: bool, sign: f64| match is_open {
            true if sign * value < 0.0 => -sign * price,
            true => sign * price,
            false => sign * f64::INFINITY,
        };
        self.thresholds[j] = [side(value > lower[j], -1.0), side(value < upper[j], 1.0)];
        self.point[j] = value;
    }

    /// Minimises for the present multipliers.
    fn descend(&mut self, control: &Control) -> Flow<bool> {
        while self.budget > 0.0 {
            let (size, order) = (self.free.len() as f64, self.point.len() as f64);
            self.budget -= STEP_OVERHEAD + (rates::CACHED * size + rates::ELEMENTWISE) * (order + size);
            if !self.free.is_empty() && !self.step_on_free_set() {
                continue;
            }
            let Some(piece) = self.entering() else { return Ok(true) };
            control.count_iteration()?;
            if !self.enter(piece, control)? {
                break;
            }
        }
        Ok(false)
    }

    /// Steps towards the minimum over the free variables. Returns `false` if one of them comes to rest on the way.
    fn step_on_free_set(&mut self) -> bool {
        self.step.clear();
        self.step.extend(self.free.iter().map(|piece| self.descent[piece.index] - piece.slope));
        self.lower.solve(&mut self.step);
        self.lower.solve_transposed(&mut self.step);
        let (mut length, mut blocking) = (1.0, None);
        for (position, (piece, &step)) in self.free.iter().zip(&self.step).enumerate() {
            let end = piece.ends[usize::from(step > 0.0)];
            let room = end - self.point[piece.index];
            if room.abs() < length * step.abs() {
                (length, blocking) = (room.abs() / step.abs(), Some((position, end)));
            }
        }
        for (Piece { index, ends, .. }, step) in self.free.iter().zip(&mut self.step) {
            self.point[*index] = larger(ends[0], self.point[*index] + length * *step).min(ends[1]);
            self.moved[*index] += length * *step;
            *step *= -length;
        }
        add_lines_with(
            |position| self.program.hessian_column(self.free[position].index),
            &self.step,
            &mut self.descent,
        );
        let Some((position, end)) = blocking else { return true };
        let index = self.free.remove(position).index;
        self.lower.remove(position, |_, _| {});
        self.rest(index, end);
        false
    }

    /// The resting variable with the steepest descent, and the piece that it would move along.
    fn entering(&self) -> Option<Piece> {
        let (mut steepest, mut best) = (self.noise, None);
        let variables = self.descent.iter().zip(&self.thresholds).zip(&self.program.scales);
        for (index, ((descent, [below, above]), scale)) in variables.enumerate() {
            let gain = larger(below - descent, descent - above) * scale;
            if gain > steepest {
                (steepest, best) = (gain, Some(index));
            }
        }
        let (index, [lower, upper]) = (best?, &self.program.ends);
        let slope = self.thresholds[index][usize::from(self.descent[index] > self.thresholds[index][1])];
        let lower = if slope > 0.0 { lower[index].max(0.0) } else { lower[index] };
        let upper = if slope < 0.0 { upper[index].min(0.0) } else { upper[index] };
        Some(Piece { index, ends: [lower, upper], slope })
    }

    /// Frees a variable, or returns `false` if its column depends on those of the free ones.
    fn enter(&mut self, piece: Piece, control: &Control) -> Flow<bool> {
        let (column, row) = (self.program.hessian_column(piece.index), &mut self.step);
        row.clear();
        row.extend(self.free.iter().map(|other| column[other.index]));
        self.lower.solve(row);
        let pivot = column[piece.index] - dot(row, row);
        let is_independent = pivot > self.program.floors[piece.index];
        if is_independent {
            self.lower.push(row, pivot.sqrt(), control)?;
            self.thresholds[piece.index] = NO_THRESHOLDS;
            self.free.push(piece);
        }
        Ok(is_independent)
    }

    /// Returns `false`, and changes nothing, if the constraints hold to rounding.
    fn update_multipliers(&mut self) -> bool {
        let (program, (x, slacks)) = (self.program, self.point.split_at(self.program.columns()));
        self.step.clear();
        self.step.extend(program.rows.chunks_exact(x.len()).zip(slacks).map(|(row, slack)| dot(row, x) - slack));
        let largest = |values: &[f64]| values.iter().fold(0.0, |most, value| larger(most, value.abs()));
        if largest(&self.step) <= rounding::SOLVE * largest(x) {
            return false;
        }
        let (descent, multipliers) = self.descent.split_at_mut(x.len());
        for ((row, multiplier), miss) in program.rows.chunks_exact(x.len()).zip(multipliers).zip(&self.step) {
            axpy(descent, -program.stiffness * miss, row);
            *multiplier += program.stiffness * miss;
        }
        true
    }
}
