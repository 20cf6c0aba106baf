//! One block in the iteration: its dual, and the passes over it.
//!
//! A pass takes a stretch of whole terms at a time, and makes that stretch of K x on the spot where the operator allows it,
//! so that all of it stays in the cache.

use std::rc::Rc;

use crate::linalg::float::{self, BLOCK, Float};
use crate::linalg::vector::{convert, update};
use crate::linalg::vectorized;
use crate::operator::{Differences, Part as Held};
use crate::problem::Block;
use crate::problem::convex::{ConjugateProx, Convex, Coupling};
use crate::runtime::{parallel, rates};

/// Stretches shorter than a register would not be vectorised.
const SHORTEST_STRETCH: usize = 16;

/// K.
pub enum Map<'a> {
    Multiple(f64),
    Differences(&'a Differences),
    /// Any other, with room for its image and for that of its adjoint.
    Products(Held<'a>, [Vec<f64>; 2]),
}

pub struct Part<'a, T> {
    map: Map<'a>,
    function: Rc<dyn Convex + 'a>,
    /// b; empty if it is zero.
    data: Vec<T>,
    pub dual: Vec<T>,
    /// The dual at the last restart.
    pub anchor: Vec<T>,
}

impl<'a> Map<'a> {
    pub fn of(block: &Block<'a>, is_single: bool) -> Self {
        let operator = block.operator;
        if let Some(differences) = block.transform.and_then(|transform| transform.differences()) {
            return Self::Differences(differences);
        }
        if let Some(gain) =
            operator.sampling().filter(|(_, inner)| inner.is_none()).and_then(|(picks, _)| picks.multiple())
        {
            return Self::Multiple(gain);
        }
        let twin = is_single.then(|| operator.single_precision()).flatten();
        Self::Products(
            twin.map_or(Held::Borrowed(operator), Held::Owned),
            [vec![0.0; operator.rows()], vec![0.0; operator.columns()]],
        )
    }
}

impl<'a, T: Float> Part<'a, T>
where
    dyn Convex + 'a: ConjugateProx<T>,
{
    pub fn new(map: Map<'a>, function: Rc<dyn Convex + 'a>, data: &[f64], dual: &[f64]) -> Self {
        Self { map, function, data: float::narrowed(data), dual: float::narrowed(dual), anchor: float::narrowed(dual) }
    }

    /// Readies [`Self::correlations`].
    pub fn correlate(&mut self) {
        if let Map::Products(operator, [dual, correlation]) = &mut self.map {
            convert(&self.dual, dual, T::widened);
            operator.adjoint_into(dual, correlation);
        }
    }

    /// What adds the stretch of Kᵀv from a given column on to its second argument.
    pub fn correlations(&self) -> impl Fn(usize, &mut [T]) + Sync + '_ {
        let (map, dual) = (&self.map, &self.dual[..]);
        move |first, sum| match map {
            &Map::Multiple(gain) => {
                let gain = T::narrowed(gain);
                update(sum, &dual[first..][..sum.len()], move |sum: T, v: T| sum + gain * v);
            }
            Map::Differences(differences) => differences.add_adjoint_block(dual, first, sum),
            Map::Products(_, [_, all]) => update(sum, &all[first..][..sum.len()], |sum: T, s| sum + T::narrowed(s)),
        }
    }

    /// Moves v by `relaxation` times its way to the proximal map of step · f* at v + step · (b − K x).
    pub fn ascend(&mut self, x: &[T], step: f64, relaxation: f64) {
        if let Map::Products(operator, [image, signal]) = &mut self.map {
            convert(x, signal, T::widened);
            operator.forward_into(signal, image);
        }
        let (map, function, data, relaxation) = (&self.map, &*self.function, &self.data[..], T::narrowed(relaxation));
        let (planes, width) = match function.coupling() {
            Coupling::Local { planes, width } => (planes, width),
            Coupling::Global => (1, self.dual.len()),
        };
        let (plane, work) = (self.dual.len() / planes, rates::ELEMENTWISE * self.dual.len() as f64);
        let stretch = (BLOCK / planes).max(SHORTEST_STRETCH).next_multiple_of(width).min(plane);
        let share = plane.div_ceil(parallel::threads_for(work)).next_multiple_of(stretch);
        let mut cuts = Vec::from_iter(self.dual.chunks_mut(plane).map(|plane| plane.chunks_mut(share)));
        let shares =
            (0..plane).step_by(share).map(|start| (start, Vec::from_iter(cuts.iter_mut().filter_map(Iterator::next))));
        parallel::for_each(work, Vec::from_iter(shares).into_iter(), |(start, mut duals)| {
            let mut buffer = vec![T::ZERO; planes * stretch];
            for offset in (0..duals[0].len()).step_by(stretch) {
                let (first, len) = (start + offset, stretch.min(duals[0].len() - offset));
                let targets = &mut buffer[..planes * len];
                for (k, target) in targets.chunks_exact_mut(len).enumerate() {
                    let row = k * plane + first;
                    map.write(x, row, target);
                    aim(target, &duals[k][offset..][..len], data.get(row..), T::narrowed(step));
                }
                function.conjugate_prox(first, targets, step);
                for (k, next) in targets.chunks_exact(len).enumerate() {
                    // A plain step keeps the zeros of the proximal map exact.
                    let kept = T::ONE - relaxation;
                    update(&mut duals[k][offset..][..len], next, move |v: T, next: T| kept * v + relaxation * next);
                }
            }
        });
    }
}

impl Map<'_> {
    /// Writes the stretch of K x from the row `first` on.
    fn write<T: Float>(&self, x: &[T], first: usize, out: &mut [T]) {
        match self {
            &Self::Multiple(gain) => {
                let gain = T::narrowed(gain);
                convert(&x[first..][..out.len()], out, move |x| gain * x);
            }
            Self::Differences(differences) => differences.forward_block(x, first, out),
            Self::Products(_, [image, _]) => convert(&image[first..][..out.len()], out, T::narrowed),
        }
    }
}

/// Turns K x into v + step · (b − K x).
fn aim<T: Float>(image: &mut [T], dual: &[T], data: Option<&[T]>, step: T) {
    vectorized(
        #[inline(always)]
        move || match data.filter(|data| !data.is_empty()) {
            Some(data) => image.iter_mut().zip(dual).zip(data).for_each(|((z, &v), &b)| *z = v + step * (b - *z)),
            None => image.iter_mut().zip(dual).for_each(|(z, &v)| *z = v - step * *z),
        },
    );
}
