//! Every problem as a nonnegative combination of *atoms*: the columns of a term times a unit vector, its *phase*.
//!
//! The absolute fit is basis pursuit on [A I], so its entries go on beyond those of x.

use qd::Quad;

use crate::linalg::vector::{gather, map_pairs, norm};
use crate::linalg::wide::Wide;
use crate::operator::with_slack::WithSlack;
use crate::operator::{Operator, probe};
use crate::problem::Fit;
use crate::proof::run::Run;
use crate::runtime::error::Flow;

/// A correlation may exceed its bound by this share of the tolerance.
const SLACK: f64 = 1e-3;
/// Relative to ‖column‖ ‖residual‖: the correlation below which a bound of zero counts as met, since columns that
/// depend on others but for the rounding of the data have as much,
const DATA_ROUNDING: f64 = 2e-15;
/// and generous bounds on the error of a correlation in `f64` and in double-double.
const NARROW_ROUNDING: f64 = 1e-13;
const WIDE_ROUNDING: f64 = 1e-26;

pub struct Atom {
    pub entry: usize,
    /// The coordinates of the entry when the atom has size 1.
    pub phase: Vec<f64>,
}

pub struct Dictionary<'a> {
    run: &'a Run<'a>,
    pub operator: &'a dyn Operator,
    /// The cost of each entry at level 1.
    costs: Vec<f64>,
    /// The rough norm of each entry's columns.
    norms: Vec<f64>,
}

impl<'a> Dictionary<'a> {
    pub fn new(run: &'a Run<'a>, with_slack: &'a WithSlack<'a>) -> Self {
        let operator = if let Fit::Absolute(_) = run.problem.fit { with_slack } else { run.problem.operator };
        let norms = probe::term_sizes(operator, &vec![1.0; operator.rows()]);
        let (own, slacks) = norms.split_at(run.problem.operator.columns());
        let norms = [&run.problem.penalty.terms().peaks(own), slacks].concat();
        let mut dictionary = Self { run, operator, costs: Vec::new(), norms };
        dictionary.set_weights(run.problem.penalty.weights());
        dictionary
    }

    pub fn set_weights(&mut self, weights: &[f64]) {
        let factor = if let Fit::Absolute(level) = self.run.problem.fit { level } else { 1.0 };
        self.costs = weights.iter().map(|&weight| if weight.is_finite() { factor * weight } else { weight }).collect();
        self.costs.resize(weights.len() + self.operator.columns() - self.run.problem.operator.columns(), 1.0);
    }

    pub fn cost(&self, atom: &Atom) -> f64 {
        self.costs[atom.entry]
    }

    /// Whether the atom's size may be negative.
    pub fn is_unrestricted(&self, atom: &Atom) -> bool {
        self.cost(atom) == 0.0 && self.is_signed(atom.entry)
    }

    pub fn column(&self, atom: &Atom) -> Flow<Wide> {
        let mut column = Wide::zeros(self.operator.rows());
        self.columns(atom.entry)?.iter().zip(&atom.phase).for_each(|(part, &phase)| column.axpy(phase.into(), part));
        Ok(column)
    }

    /// The atoms and sizes that make up `x`, by falling share of A x.
    pub fn decompose(&self, x: &[f64]) -> Vec<(Atom, f64)> {
        let part = |entry: usize| {
            let value = gather(x, &self.coordinates(entry));
            let size = norm(&value);
            size.is_normal().then(|| (Atom { entry, phase: value.iter().map(|x| x / size).collect() }, size))
        };
        let mut parts: Vec<_> = (0..self.costs.len()).filter_map(part).collect();
        parts.sort_by(|(a, p), (b, q)| (q * self.norm(b.entry)).total_cmp(&(p * self.norm(a.entry))));
        parts
    }

    /// The x that the atoms make up.
    pub fn compose<'b>(&self, atoms: impl Iterator<Item = (&'b Atom, Quad)>) -> Vec<f64> {
        let mut x = Wide::zeros(self.operator.columns());
        for (atom, size) in atoms {
            for (j, &phase) in self.coordinates(atom.entry).into_iter().zip(&atom.phase) {
                x.set(j, x.get(j) + size * Quad::from(phase));
            }
        }
        x.rounded()[..self.run.problem.operator.columns()].to_vec()
    }

    /// Zeroes the entries of `x` that add no more than `noise` to A x.
    pub fn denoise(&self, x: &mut [f64], noise: f64) {
        let penalty = self.run.problem.penalty;
        let shares =
            map_pairs(&penalty.magnitudes(x), &self.norms[..penalty.terms().count()], |size, norm| size * norm);
        penalty.terms().apply(x, &shares, move |x, share| if share <= noise { 0.0 } else { x });
    }

    /// An atom that correlates with `residual` by more than `level` times its cost, among the entries not `barred`.
    /// Also returns the work spent. A product in `f64` ranks the suspects, and double-double convicts one.
    pub fn violator(&self, residual: &Wide, level: Quad, barred: &[usize]) -> Flow<(Option<Atom>, f64)> {
        let (size, slack) = (norm(residual.rounded()), Quad::ONE + Quad::from(SLACK * self.run.tol));
        let correlation = self.operator.adjoint(residual.rounded());
        let (own, slacks) = correlation.split_at(self.run.problem.operator.columns());
        let dual_norms = self.run.problem.penalty.dual_norms(own).into_iter().chain(slacks.iter().map(|c| c.abs()));
        let angle = |(entry, dual_norm): (usize, f64)| {
            // An entry that is clearly pushed down has no positive correlation, but is no suspect at a bound of zero.
            let highest = || self.coordinates(entry).into_iter().map(|j| correlation[j]).fold(f64::MIN, f64::max);
            let dual_norm = if dual_norm == 0.0 { highest() } else { dual_norm };
            ((dual_norm - level.0 * self.costs[entry]) / (self.norm(entry) * size), entry)
        };
        let mut suspects: Vec<_> = dual_norms.enumerate().map(angle).collect();
        suspects.retain(|(angle, entry)| *angle > -NARROW_ROUNDING && !barred.contains(entry));
        suspects.sort_unstable_by(|a, b| b.0.total_cmp(&a.0).then(a.1.cmp(&b.1)));
        let mut work = self.operator.cost() + 200.0 * correlation.len() as f64;
        for (_, entry) in suspects {
            work += self.operator.column_cost() + 100.0 * self.operator.rows() as f64;
            let columns = self.columns(entry)?;
            let allowed = |part: Quad| if self.is_signed(entry) || part.0 > 0.0 { part } else { Quad::ZERO };
            let parts: Vec<Quad> = columns.iter().map(|column| allowed(column.dot(residual))).collect();
            let dual_norm = parts.iter().fold(Quad::ZERO, |sum, &part| sum + part * part).sqrt();
            let bound = level * Quad::from(self.costs[entry]) * slack;
            let rounding = if bound.0 > 0.0 { WIDE_ROUNDING } else { DATA_ROUNDING };
            let length = columns.iter().map(|column| norm(column.rounded())).fold(0.0, f64::max);
            if (dual_norm - bound).0 > rounding * length * size {
                return Ok((
                    Some(Atom { entry, phase: parts.iter().map(|part| part.0 / dual_norm.0).collect() }),
                    work,
                ));
            }
        }
        Ok((None, work))
    }

    fn columns(&self, entry: usize) -> Flow<Vec<Wide>> {
        self.run.control.check()?;
        let indices = self.coordinates(entry);
        let mut values = vec![0.0; indices.len() * self.operator.rows()];
        self.operator.write_columns(&indices, &mut values, self.run.control)?;
        Ok(values.chunks(self.operator.rows()).map(Wide::new).collect())
    }

    fn norm(&self, entry: usize) -> f64 {
        self.norms[entry]
    }

    fn coordinates(&self, entry: usize) -> Vec<usize> {
        let penalty = self.run.problem.penalty;
        match entry.checked_sub(penalty.terms().count()) {
            Some(row) => vec![self.run.problem.operator.columns() + row],
            None => penalty.coordinates_of(&[entry]),
        }
    }

    fn is_signed(&self, entry: usize) -> bool {
        let penalty = self.run.problem.penalty;
        !penalty.is_nonnegative() || entry >= penalty.terms().count()
    }
}
