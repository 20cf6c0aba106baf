//! The metric M = Σ ρᵢSᵢ, where each Sᵢ ≥ KᵢᵀKᵢ is diagonal in the cosine basis of the signal's grid.
//!
//! With a number in place of M, news would cross a flat or an unseen region at one pixel an iteration.

use crate::linalg::float::{self, Float};
use crate::linalg::vector::{axpy, map_pairs, max_abs, update};
use crate::operator::Direction;
use crate::operator::transforms::{Cosine, Grid, Real};
use crate::problem::Composite;
use crate::problem::convex::PerEntry;
use crate::runtime::error::Flow;

/// The shape of x in real coordinates, and the axes along which the cosine transform acts.
#[derive(Clone)]
pub struct Basis {
    pub shape: Vec<usize>,
    pub axes: Vec<usize>,
}

impl Basis {
    /// The grid of the first differences, or else of any transform, with the axes of all that share it.
    pub fn of(problem: &Composite) -> Option<Self> {
        let mut transforms = Vec::from_iter(problem.blocks.iter().filter_map(|block| block.transform));
        if transforms.iter().any(|transform| transform.differences().is_some()) {
            transforms.retain(|transform| transform.differences().is_some());
        }
        let mut grids = transforms.into_iter().filter_map(|transform| transform.grid());
        let (shape, mut axes) = grids.next()?;
        axes.extend(grids.filter(|grid| grid.0 == shape).flat_map(|grid| grid.1));
        axes.sort_unstable();
        axes.dedup();
        Some(Self { shape, axes })
    }

    pub fn transform<T: Real>(&self) -> Flow<Cosine<T>> {
        Ok(Cosine::new(&Grid::new(&self.shape, &self.axes))?)
    }
}

pub struct Metric<T: Real> {
    cosines: Option<Cosine<T>>,
    /// M⁺ in the cosine basis; empty if M is a number.
    inverse: Vec<T>,
    /// The largest entry of M.
    pub largest: f64,
}

impl<T: Real + Float> Metric<T> {
    pub fn new(basis: Option<&Basis>) -> Flow<Self> {
        Ok(Self { cosines: basis.map(Basis::transform).transpose()?, inverse: Vec::new(), largest: 1.0 })
    }

    /// From each ρ and S. Where M is no more uneven than `spread`, its largest entry stands for it.
    pub fn set<'s>(&mut self, terms: impl Iterator<Item = (f64, &'s PerEntry)>, spread: f64) {
        let (mut floor, mut sum) = (0.0, Vec::new());
        for (weight, spectrum) in terms {
            match spectrum {
                PerEntry::Same(value) => floor += weight * value,
                PerEntry::Each(values) => {
                    sum.resize(values.len(), 0.0);
                    axpy(&mut sum, weight, values);
                }
            }
        }
        self.largest = floor + max_abs(&sum);
        self.inverse.clear();
        if !sum.is_empty() && self.largest > spread * floor {
            let inverse =
                move |sum: f64, _| <T as Float>::narrowed(if sum + floor > 0.0 { 1.0 / (sum + floor) } else { 0.0 });
            self.inverse = map_pairs(&sum, &sum, inverse);
        }
    }

    pub fn is_number(&self) -> bool {
        self.inverse.is_empty()
    }

    /// x ← M⁺ x.
    pub fn solve(&self, x: &mut [T]) {
        let Some(cosines) = self.cosines.as_ref().filter(|_| !self.is_number()) else {
            return float::scale(x, if self.largest > 0.0 { self.largest.recip() } else { 0.0 });
        };
        cosines.apply(Direction::Forward, None, x);
        update(x, &self.inverse, |x: T, inverse: T| x * inverse);
        cosines.apply(Direction::Adjoint, None, x);
    }

    /// The squared coefficients of x in the basis.
    pub fn powers(&self, mut x: Vec<T>) -> Vec<f64> {
        self.cosines.iter().for_each(|cosines| cosines.apply(Direction::Forward, None, &mut x));
        x.into_iter().map(|x| Float::widened(x).powi(2)).collect()
    }
}
