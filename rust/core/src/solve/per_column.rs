//! What a problem asks of each of its columns, where that is the same for all, and the columns' places in a tensor.

use std::ops::Range;

use crate::operator::{Operator, Repeated};
use crate::problem::convex::{Ends, PerEntry};
use crate::problem::penalty::{Penalty, Terms};
use crate::problem::{Constraints, Regularizer, Summand};

pub struct PerColumn<'a> {
    weights: PerEntry,
    /// The terms of a column, and the coordinates of each.
    shape: (usize, usize),
    nonnegative: bool,
    /// `None` where the whole problem has no block for its penalty.
    bounds: Option<Ends>,
    pub constraints: Option<Constraints<'a>>,
    ridge: f64,
}

impl<'a> PerColumn<'a> {
    /// `None` if the `lines` interact or differ.
    pub fn of(regularizer: &Regularizer<'a>, lines: Repeated) -> Option<Self> {
        let penalty = regularizer.single_penalty()?;
        let terms = penalty.terms();
        if !matches!(terms, &Terms::Regular { planes: 1, width, .. } if width == lines.width) {
            return None;
        }
        let weights = if penalty.is_uniform() { PerEntry::Same(1.0) } else { penalty.weights().to_vec().into() };
        let constraints = match &regularizer.constraints {
            Some(Constraints { operator, ends }) => {
                let is_alike = |own: &Repeated| (own.before, own.count, own.width) == (lines.before, lines.count, 1);
                let own = operator.repeated().filter(is_alike)?;
                Some(Constraints { operator: own.inner, ends: shared_ends(ends, own)? })
            }
            None => None,
        };
        Some(Self {
            weights: shared(&weights, Repeated { width: 1, ..lines })?.map(|weight| weight * penalty.unit()),
            shape: (terms.count() / lines.lines(), lines.width),
            nonnegative: penalty.is_nonnegative(),
            bounds: if regularizer.terms().is_some() { None } else { Some(shared_ends(&regularizer.bounds, lines)?) },
            constraints,
            ridge: regularizer.ridge,
        })
    }

    /// The lengths of a column's duals but that of the fit.
    pub fn dual_lengths(&self) -> impl Iterator<Item = usize> {
        let penalty = self.bounds.as_ref().map(|_| self.shape.0 * self.shape.1);
        penalty.into_iter().chain(self.constraints.as_ref().map(|constraints| constraints.operator.rows()))
    }

    /// For `count` columns one after another, on which `rows` repeats the constraints. The penalty is a block of its
    /// own if it is one in the whole problem, or `as_block`.
    pub fn repeated<'b>(&self, count: usize, rows: Option<&'b dyn Operator>, as_block: bool) -> Regularizer<'b> {
        let tiled = |figure: &PerEntry| match figure {
            PerEntry::Same(_) => figure.clone(),
            PerEntry::Each(values) => values.repeat(count).into(),
        };
        let both = |ends: &Ends| Ends { lower: tiled(&ends.lower), upper: tiled(&ends.upper) };
        let signs = || if self.nonnegative { Ends::same(0.0, f64::INFINITY) } else { Ends::NONE };
        let bounds = self.bounds.as_ref().map(both).or_else(|| as_block.then(signs));
        let (terms, nonnegative) = (Terms::runs(count * self.shape.0, self.shape.1), self.nonnegative && !as_block);
        let penalty = match tiled(&self.weights) {
            PerEntry::Same(1.0) => Penalty::uniform(terms, nonnegative),
            weights => Penalty::weighted(terms, nonnegative, weights.to_vec(count * self.shape.0)),
        };
        let constraints = self.constraints.as_ref().zip(rows);
        let constraints = constraints.map(|(own, operator)| Constraints { operator, ends: both(&own.ends) });
        Regularizer::new(vec![Summand { penalty, transform: None }], bounds, constraints, self.ridge)
    }
}

/// The figures of one line, if all lines have the same.
fn shared(figure: &PerEntry, lines: Repeated) -> Option<PerEntry> {
    let PerEntry::Each(all) = figure else { return Some(figure.clone()) };
    let first = lines.line(all, 0);
    (lines.spread(&first) == **all).then(|| first.into())
}

fn shared_ends(ends: &Ends, lines: Repeated) -> Option<Ends> {
    Some(Ends { lower: shared(&ends.lower, lines)?, upper: shared(&ends.upper, lines)? })
}

/// The `block` of lines of a tensor, one after another.
pub fn cut(lines: Repeated, block: Range<usize>, tensor: &[f64]) -> Vec<f64> {
    let mut part = vec![0.0; tensor.len() / lines.lines() * block.len()];
    for_each_place(lines, block, tensor.len(), |own, whole| part[own] = tensor[whole]);
    part
}

/// The inverse of [`cut`].
pub fn paste(lines: Repeated, block: Range<usize>, part: &[f64], tensor: &mut [f64]) {
    for_each_place(lines, block, tensor.len(), |own, whole| tensor[whole] = part[own]);
}

/// Visits the place of each coordinate in the block and in the tensor, in the order of the tensor's memory.
#[inline(always)]
fn for_each_place(lines: Repeated, block: Range<usize>, size: usize, mut visit: impl FnMut(usize, usize)) {
    let (len, mut first) = (size / lines.lines(), block.start);
    while first < block.end {
        let end = block.end.min((first + 1).next_multiple_of(lines.count));
        for i in 0..len {
            let (own, whole) = ((first - block.start) * len + i, lines.position(first, i, len));
            (0..end - first).for_each(|line| visit(own + line * len, whole + line * lines.width));
        }
        first = end;
    }
}
