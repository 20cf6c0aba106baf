//! One block in the iteration: its dual, and the passes over it.
//!
//! A pass takes a stretch of whole terms at a time, and makes that stretch of K x on the spot where the operator allows it,
//! so that all of it stays in the cache.

use std::rc::Rc;

use bytemuck::{Pod, cast_slice, cast_slice_mut};

use crate::linalg::float::{self, BLOCK, Float};
use crate::linalg::vector::{convert, update};
use crate::linalg::vectorized;
use crate::operator::{Differences, Direction, Operator, Part as Held};
use crate::problem::Block;
use crate::problem::convex::{ConjugateProx, Convex, Coupling};
use crate::runtime::{parallel, rates};

/// Stretches shorter than a register would not be vectorised.
const SHORTEST_STRETCH: usize = 16;

/// K.
pub enum Map<'a> {
    Multiple(f64),
    Differences(&'a Differences),
    Products(Held<'a>),
}

pub struct Part<'a, T> {
    map: Map<'a>,
    function: Rc<dyn Convex + 'a>,
    /// b; empty if it is zero.
    data: Vec<T>,
    pub dual: Vec<T>,
    /// The dual at the last restart.
    pub anchor: Vec<T>,
    /// K x or Kᵀv, where the map makes them whole.
    product: Vec<T>,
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
        Self::Products(twin.map_or(Held::Borrowed(operator), Held::Owned))
    }
}

impl<'a, T: Float + Pod> Part<'a, T>
where
    dyn Convex + 'a: ConjugateProx<T>,
{
    pub fn new(map: Map<'a>, function: Rc<dyn Convex + 'a>, data: &[f64], dual: &[f64]) -> Self {
        Self {
            map,
            function,
            data: float::narrowed(data),
            dual: float::narrowed(dual),
            anchor: float::narrowed(dual),
            product: Vec::new(),
        }
    }

    /// Readies [`Self::correlations`].
    pub fn correlate(&mut self) {
        if let Map::Products(operator) = &self.map {
            multiply(&**operator, Direction::Adjoint, &self.dual, &mut self.product);
        }
    }

    /// What adds the stretch of Kᵀv from a given column on to its second argument.
    pub fn correlations(&self) -> impl Fn(usize, &mut [T]) + Sync + '_ {
        let (map, dual, all) = (&self.map, &self.dual[..], &self.product[..]);
        move |first, sum| match map {
            &Map::Multiple(gain) => {
                let gain = T::narrowed(gain);
                update(sum, &dual[first..][..sum.len()], move |sum: T, v: T| sum + gain * v);
            }
            Map::Differences(differences) => differences.add_adjoint_block(dual, first, sum),
            Map::Products(_) => update(sum, &all[first..][..sum.len()], |sum: T, s: T| sum + s),
        }
    }

    /// Moves v by `relaxation` times its way to the proximal map of step · f* at v + step · (b − K x).
    pub fn ascend(&mut self, x: &[T], step: f64, relaxation: f64) {
        if let Map::Products(operator) = &self.map {
            multiply(&**operator, Direction::Forward, x, &mut self.product);
        }
        let x = if matches!(self.map, Map::Products(_)) { &self.product[..] } else { x };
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
    /// Writes the stretch of K x from the row `first` on. For whole products, `x` is K x already.
    fn write<T: Float>(&self, x: &[T], first: usize, out: &mut [T]) {
        match self {
            &Self::Multiple(gain) => {
                let gain = T::narrowed(gain);
                convert(&x[first..][..out.len()], out, move |x| gain * x);
            }
            Self::Differences(differences) => differences.forward_block(x, first, out),
            Self::Products(_) => out.copy_from_slice(&x[first..][..out.len()]),
        }
    }
}

fn multiply<T: Float + Pod>(operator: &dyn Operator, direction: Direction, input: &[T], out: &mut Vec<T>) {
    out.resize(if direction == Direction::Forward { operator.rows() } else { operator.columns() }, T::ZERO);
    match direction {
        _ if size_of::<T>() == size_of::<f32>() => {
            operator.product_in_single(direction, cast_slice(input), cast_slice_mut(out))
        }
        Direction::Forward => operator.forward_into(cast_slice(input), cast_slice_mut(out)),
        Direction::Adjoint => operator.adjoint_into(cast_slice(input), cast_slice_mut(out)),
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
