//! A symmetric matrix that is diagonal, but for one term of rank one on each of some disjoint groups of coordinates.

use std::ops::Range;
use std::rc::Rc;

use super::vector::{axpy, dot, gather, map_pairs};

/// Disjoint lists of coordinates, one after another.
pub struct Groups {
    pub members: Vec<usize>,
    starts: Vec<usize>,
    /// The size of every group, if they agree.
    pub width: Option<usize>,
}

impl Groups {
    pub fn new(groups: impl IntoIterator<Item = impl IntoIterator<Item = usize>>) -> Self {
        let (mut members, mut starts) = (Vec::new(), vec![0]);
        for group in groups {
            members.extend(group);
            starts.push(members.len());
        }
        let width = starts.get(1).copied().filter(|&width| starts.windows(2).all(|ends| ends[1] - ends[0] == width));
        Self { members, starts, width }
    }

    pub fn none() -> Self {
        Self { members: Vec::new(), starts: vec![0], width: None }
    }

    pub fn count(&self) -> usize {
        self.starts.len() - 1
    }

    /// Calls `visit(group, its positions in members)`. Pairs get a loop of their own, in which the compiler unrolls
    /// whatever runs over a group.
    #[inline(always)]
    pub fn for_each(&self, mut visit: impl FnMut(usize, Range<usize>)) {
        if self.width == Some(2) {
            for group in 0..self.count() {
                visit(group, 2 * group..2 * group + 2);
            }
        } else {
            for (group, ends) in self.starts.windows(2).enumerate() {
                visit(group, ends[0]..ends[1]);
            }
        }
    }
}

/// gain · u uᵀ, on as many of the last coordinates as u has.
#[derive(Clone)]
pub struct Span {
    pub gain: f64,
    pub vector: Vec<f64>,
}

/// diag(diagonal) + Σ gainₜ · uₜ uₜᵀ, which must be semidefinite.
#[derive(Clone)]
pub struct Blocks {
    pub diagonal: Vec<f64>,
    pub groups: Rc<Groups>,
    pub gains: Vec<f64>,
    /// The uₜ, in the order of the groups' members.
    pub vectors: Vec<f64>,
    /// A further group that is so wide that it would fill any sparse matrix.
    pub span: Option<Span>,
}

impl Blocks {
    pub fn diagonal(diagonal: Vec<f64>, groups: &Rc<Groups>) -> Self {
        let (gains, vectors) = (vec![0.0; groups.count()], vec![0.0; groups.members.len()]);
        Self { diagonal, groups: Rc::clone(groups), gains, vectors, span: None }
    }

    /// Without groups.
    pub fn plain(diagonal: Vec<f64>) -> Self {
        Self::diagonal(diagonal, &Rc::new(Groups::none()))
    }

    /// The gain, the members and the vector of each group.
    pub fn iter(&self) -> impl Iterator<Item = (f64, &[usize], &[f64])> {
        let places = self.groups.starts.windows(2).map(|ends| ends[0]..ends[1]);
        self.gains.iter().zip(places).map(|(&gain, at)| (gain, &self.groups.members[at.clone()], &self.vectors[at]))
    }

    /// The rows and columns at rising `places`, which must cut no group. The span is left out.
    pub fn restricted(&self, places: &[usize]) -> Self {
        let place = |j: &usize| places.binary_search(j).ok();
        let kept = || self.iter().filter(|(_, members, _)| place(&members[0]).is_some());
        Self {
            diagonal: gather(&self.diagonal, places),
            groups: Rc::new(Groups::new(kept().map(|(_, members, _)| members.iter().filter_map(place)))),
            gains: kept().map(|(gain, ..)| gain).collect(),
            vectors: kept().flat_map(|(.., vector)| vector).copied().collect(),
            span: None,
        }
    }

    pub fn times(&self, x: &[f64]) -> Vec<f64> {
        let mut out = map_pairs(x, &self.diagonal, |x, diagonal| x * diagonal);
        self.groups.for_each(
            #[inline(always)]
            |group, at| {
                let pairs = || self.groups.members[at.clone()].iter().zip(&self.vectors[at.clone()]);
                let share = self.gains[group] * pairs().map(|(&j, u)| u * x[j]).sum::<f64>();
                pairs().for_each(|(&j, u)| out[j] += share * u);
            },
        );
        if let Some(Span { gain, vector }) = &self.span {
            let first = x.len() - vector.len();
            axpy(&mut out[first..], gain * dot(vector, &x[first..]), vector);
        }
        out
    }

    /// The inverse, by the formula of Sherman and Morrison. A zero on the diagonal counts as a tiny value.
    pub fn inverted(mut self) -> Self {
        const TINY: f64 = 1e-100;
        self.diagonal = map_pairs(&self.diagonal, &self.diagonal, |diagonal, _| (diagonal + TINY).recip());
        let diagonal = &self.diagonal;
        let invert = |gain: &mut f64, vector: &mut [f64], members: &mut dyn Iterator<Item = usize>| {
            let mut square = 0.0;
            for (u, j) in vector.iter_mut().zip(members) {
                square += *u * *u * diagonal[j];
                *u *= diagonal[j];
            }
            *gain /= -(1.0 + *gain * square).max(f64::EPSILON);
        };
        self.groups.for_each(|group, at| {
            let members = &mut self.groups.members[at.clone()].iter().copied();
            invert(&mut self.gains[group], &mut self.vectors[at], members);
        });
        if let Some(Span { gain, vector }) = &mut self.span {
            let first = diagonal.len() - vector.len();
            invert(gain, vector, &mut (first..));
        }
        self
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::testing::{assert_close, random_vector};

    #[test]
    fn the_inverse_undoes_the_product() {
        let groups = Rc::new(Groups::new([vec![4, 0, 2], vec![1, 3]]));
        let mut blocks = Blocks::diagonal((1..10).map(f64::from).collect(), &groups);
        (blocks.gains, blocks.vectors) = (vec![7.0, -0.1], random_vector(5, 1));
        blocks.span = Some(Span { gain: 2.0, vector: random_vector(3, 2) });
        let x = random_vector(9, 3);
        assert_close(&blocks.clone().inverted().times(&blocks.times(&x)), &x, 1e-13);
    }
}
