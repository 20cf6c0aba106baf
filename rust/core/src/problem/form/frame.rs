//! One right-hand side in a [`Form`], at unit size, and the map from its solutions back to the caller's.
//!
//! With ρ = ‖T · diag(scale) · y‖, the working data are y′ = T · diag(scale) · y / ρ, and x = ρ x′. When T drops rows,
//! the part of y outside the range of A is set aside: it uses up some of σ, and belongs to every dual and ray.
//!
//! A unitary transform D is a change of variables: the working operator is A′ Dᵀ, x = ρ Dᵀx′, and p = D Aᵀv.

use super::Form;
use super::ridged::Ridged;
use crate::linalg::vector::{axpy, difference, map_pairs, max_abs, norm, scaled, update};
use crate::linalg::{float, rounding, vectorized};
use crate::operator::{Chain, Operator};
use crate::problem::convex::PerEntry;
use crate::problem::penalty::Penalty;
use crate::problem::{Composite, Data, Fit, Intervals, Iterate, Problem, Statement, Units};

/// The norm of the rounding errors in a residual, for data of unit size.
const ROUNDING_NOISE: f64 = 5e-14;

pub struct Frame<'a> {
    pub form: &'a Form<'a>,
    /// The caller's problem, less the `offset`.
    source: Statement<'a>,
    /// D, if it is a change of variables.
    basis: Option<&'a dyn Operator>,
    /// The penalty of the narrow view, if there is one.
    penalty: Option<&'a Penalty>,
    ridge: f64,
    /// What is added to every x on its way back.
    offset: Option<&'a [f64]>,
    ridged: Option<Ridged<'a>>,
    /// A′ Dᵀ, if D is a change of variables.
    synthesis: Option<Chain<'a>>,
    y: Vec<f64>,
    intervals: Option<Intervals>,
    fit: Fit,
    /// The part of diag(scale) · y / ρ that no x can reach; empty if T drops no rows.
    outside: Vec<f64>,
    /// ρ.
    signal_unit: f64,
    dual_unit: f64,
    /// A working λ or μ is this multiple of the caller's.
    level_unit: f64,
    /// By how much `outside` alone violates the constraint, relative to y.
    shortfall: f64,
}

impl<'a> Frame<'a> {
    pub fn new(form: &'a Form<'a>, source: Statement<'a>, offset: Option<&'a [f64]>) -> Self {
        let Statement { data, regularizer, .. } = source;
        let scaled_y = map_pairs(data.y, &form.scale, |y, scale| y * scale);
        let y = form.rotation.as_ref().map_or_else(|| scaled_y.clone(), |rotation| rotation.forward(&scaled_y));
        let size = Some(norm(&y).max(regularizer.least_size(form.operator.columns())))
            .filter(|size| size.is_normal())
            .unwrap_or(1.0);
        let outside = form.range.as_ref().map_or_else(Vec::new, |range| {
            let mut outside = scaled(&scaled_y, size.recip());
            // The second pass makes a small remainder orthogonal to the range at its own scale.
            for _ in 0..2 {
                let inside = range.adjoint(&range.forward(&outside));
                axpy(&mut outside, -1.0, &inside);
            }
            outside
        });
        // The fits other than the exact one have a uniform scale.
        let (scale, weight, missed) = (form.scale[0], regularizer.unit(), norm(&outside));
        let radius = data.fit.radius().map_or(f64::INFINITY, |sigma| sigma * scale / size);
        let (dual_unit, level_unit) = match data.fit {
            Fit::Exact | Fit::Within(_) => (weight, 1.0),
            Fit::Squared(_) => (size / scale / scale, weight * (scale / size) * scale),
            Fit::Absolute(_) => (scale.recip(), weight * scale),
        };
        let fit = match data.fit {
            Fit::Exact => Fit::Exact,
            // No method could stay inside a ball of the size of rounding errors.
            Fit::Within(_) if radius <= rounding::ENTRY => Fit::Exact,
            Fit::Within(_) => Fit::Within(((radius - missed) * (radius + missed)).max(f64::MIN_POSITIVE).sqrt()),
            Fit::Squared(lambda) => Fit::Squared(lambda * level_unit),
            Fit::Absolute(mu) => Fit::Absolute(mu * level_unit),
        };
        let shortfall = (missed - radius) * size / norm(&scaled_y);
        let y = scaled(&y, size.recip());
        let in_frame = |ends: &[f64]| scaled(&map_pairs(ends, &form.scale, |end, scale| end * scale), size.recip());
        let intervals = data.intervals.map(|intervals| intervals.map(in_frame));
        let ridge = regularizer.ridge * scale * scale;
        let (narrow, basis) = (source.narrow_in_basis(), source.basis().map(|(_, basis)| basis));
        let ridged = narrow
            .filter(|_| ridge > 0.0)
            .map(|narrow| Ridged::new(&*form.operator, Problem { y: &y, ridge, ..narrow }));
        Self {
            form,
            source,
            basis,
            penalty: narrow.map(|narrow| narrow.penalty),
            ridge,
            offset,
            ridged,
            synthesis: basis.map(|basis| Chain::in_basis(&*form.operator, basis)),
            y,
            intervals,
            fit,
            outside,
            signal_unit: size,
            dual_unit,
            level_unit,
            shortfall,
        }
    }

    /// The narrow view of the working problem, if there is one.
    pub fn problem(&self) -> Option<Problem<'_>> {
        Some(self.with_terms(self.penalty?))
    }

    /// The working fit with this penalty.
    pub fn with_terms<'p>(&'p self, penalty: &'p Penalty) -> Problem<'p> {
        let operator = self.synthesis.as_ref().map_or(&*self.form.operator, |synthesis| synthesis);
        Problem { operator, y: &self.y, intervals: self.intervals.as_ref(), fit: self.fit, penalty, ridge: self.ridge }
    }

    /// A narrow `problem` of this frame, with any ridge written as further measurements.
    pub fn without_ridge<'p>(&'p self, problem: Problem<'p>) -> Problem<'p> {
        self.ridged.as_ref().map_or(problem, |ridged| Problem { operator: ridged, y: &ridged.y, ridge: 0.0, ..problem })
    }

    /// The rows of the working operator.
    pub fn rows(&self) -> usize {
        self.y.len()
    }

    /// The working problem as blocks.
    pub fn composite(&self) -> Composite<'_> {
        if let Some(problem) = self.problem() {
            return problem.composite();
        }
        let data = Data { y: &self.y, intervals: self.intervals.as_ref(), fit: self.fit, ..self.source.data };
        let (level, units) = (self.source.data.fit.level(), Units { signal: self.signal_unit, dual: self.dual_unit });
        self.source.regularizer.composite(data.block(&*self.form.operator, Units::ONE), level, units)
    }

    /// The rounding error of a residual, given the rounding unit of the products.
    pub fn noise(&self, precision: f64) -> f64 {
        ROUNDING_NOISE.max(4.0 * precision * self.form.amplification)
    }

    /// Whether y lies too far outside the range of A for the constraint.
    pub fn is_out_of_reach(&self, tol: f64) -> bool {
        self.shortfall > tol
    }

    pub fn signal(&self, mut x: Vec<f64>) -> Vec<f64> {
        x.truncate(self.form.operator.columns());
        self.basis.iter().for_each(|basis| x = basis.adjoint(&x));
        // Adding zero turns −0 into 0.
        let unit = self.signal_unit;
        vectorized(
            #[inline(always)]
            || x.iter_mut().for_each(|x| *x = *x * unit + 0.0),
        );
        self.offset.iter().for_each(|offset| axpy(&mut x, 1.0, offset));
        let bounds = &self.source.regularizer.bounds;
        if !bounds.is_unbounded() {
            // The change of units and back must not take an entry off its bound.
            let is_at = |x: f64, end: f64| (x - end).abs() < rounding::ENTRY * x.abs();
            let snapped = move |x, [lower, upper]: [f64; 2]| {
                if is_at(x, lower) {
                    lower
                } else if is_at(x, upper) {
                    upper
                } else {
                    x
                }
            };
            PerEntry::update(bounds.both(), 0, &mut x, snapped);
        }
        x
    }

    /// The caller's iterate for a working one.
    pub fn iterate(&self, Iterate { x, mut duals }: Iterate) -> Iterate {
        duals[0] = self.dual(&duals[0][..self.y.len()]);
        duals[1..].iter_mut().for_each(|dual| float::scale(dual, self.dual_unit));
        if let Some(basis) = self.basis {
            duals.push(scaled(&coefficients(basis, &self.source.operator.adjoint(&duals[0])), -1.0));
        }
        Iterate { x: self.signal(x), duals }
    }

    /// The inverse of [`Self::signal`].
    pub fn working_signal(&self, mut x: Vec<f64>) -> Vec<f64> {
        self.offset.iter().for_each(|offset| axpy(&mut x, -1.0, offset));
        if let Some(basis) = self.basis {
            x = coefficients(basis, &x);
            let noise = ROUNDING_NOISE * max_abs(&x);
            x.iter_mut().filter(|x| x.abs() <= noise).for_each(|x| *x = 0.0);
        }
        scaled(&x, self.signal_unit.recip())
    }

    /// The working dual with the same correlations as the caller's.
    pub fn working_dual(&self, dual: &[f64]) -> Vec<f64> {
        let unscaled = || map_pairs(dual, &self.form.scale, |v, scale| v / (scale * self.dual_unit));
        match (&self.form.rotation, &self.form.inverse) {
            (None, _) => unscaled(),
            (_, Some(inverse)) => inverse.adjoint(&unscaled()),
            // Whitening is no rotation, but the rows that it leaves are orthonormal.
            _ if self.source.data.fit == Fit::Exact => {
                self.form.operator.forward(&self.source.operator.adjoint(&scaled(dual, self.dual_unit.recip())))
            }
            (Some(rotation), None) => rotation.forward(&unscaled()),
        }
    }

    /// [`Self::working_dual`] for each block of the working problem.
    pub fn working_duals(&self, duals: &[Vec<f64>]) -> Vec<Vec<f64>> {
        let others =
            duals[1..].iter().filter(|_| self.basis.is_none()).map(|dual| scaled(dual, self.dual_unit.recip()));
        std::iter::once(self.working_dual(&duals[0])).chain(others).collect()
    }

    /// The caller's λ or μ for a working one.
    pub fn level(&self, level: f64) -> f64 {
        level / self.level_unit
    }

    fn dual(&self, dual: &[f64]) -> Vec<f64> {
        let outside_share = match self.fit {
            Fit::Exact => 0.0,
            // The dual is a multiple of the whole residual, whose working part has the norm `radius`.
            Fit::Within(radius) => norm(dual) / radius,
            Fit::Squared(_) | Fit::Absolute(_) => 1.0,
        };
        self.measurements(dual, outside_share, self.dual_unit)
    }

    /// The caller's ray for a working one, whose first part is a residual.
    pub fn ray(&self, mut ray: Vec<Vec<f64>>) -> Vec<Vec<f64>> {
        ray[0] = self.measurements(&ray[0], 1.0, 1.0);
        ray.extend(self.basis.map(|basis| vec![0.0; basis.rows()]));
        ray
    }

    fn measurements(&self, working: &[f64], outside_share: f64, unit: f64) -> Vec<f64> {
        let mut v = self.form.rotation.as_ref().map_or_else(|| working.to_vec(), |rotation| rotation.adjoint(working));
        if !self.outside.is_empty() {
            axpy(&mut v, outside_share, &self.outside);
        }
        update(&mut v, &self.form.scale, |v, scale| v * (scale * unit));
        v
    }
}

/// The z with Dᵀz = x to rounding, even if D is unitary to fewer digits.
fn coefficients(basis: &dyn Operator, x: &[f64]) -> Vec<f64> {
    let mut z = basis.forward(x);
    let missed = difference(x, &basis.adjoint(&z));
    axpy(&mut z, 1.0, &basis.forward(&missed));
    z
}

#[cfg(test)]
mod tests {
    use super::super::{Forms, Preconditioning};
    use super::*;
    use crate::operator::Kronecker;
    use crate::problem::Regularizer;
    use crate::problem::penalty::Terms;
    use crate::runtime::control::Control;
    use crate::testing::{assert_close, random_matrix, random_vector};

    #[test]
    fn a_dual_returns_to_a_whitened_form_as_it_left() {
        for rank in [5, 3] {
            let first = random_matrix(5, rank, 1) * random_matrix(rank, 9, 2);
            let operator = Kronecker::new(vec![first, random_matrix(6, 11, 3)]);
            let (forms, penalty) = (Forms::new(&operator), Penalty::uniform(Terms::runs(99, 1), false));
            let (y, regularizer) = (&operator.forward(&random_vector(99, 4)), &Regularizer::of_terms(penalty, 0.0));
            let problem = Statement { operator: &operator, data: Data::new(y, Fit::Exact), regularizer };
            let frame = Frame::new(forms.get(Preconditioning::Whitened, &Control::unlimited()).unwrap(), problem, None);
            let dual = random_vector(6 * rank, 5);
            assert_close(&frame.working_dual(&frame.dual(&dual)), &dual, 1e-10);
        }
    }
}
