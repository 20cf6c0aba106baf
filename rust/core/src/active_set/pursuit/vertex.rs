//! The primal half of the polish for an exact fit: a point with A x = y on independent columns.

use super::{StagewiseOmp, support_of, test_terms};
use crate::factor::span::Span;
use crate::factor::support::Support;
use crate::linalg::vector;
use crate::proof::run::Run;
use crate::runtime::error::Flow;

/// An entry that adds less than this many times the noise to y is a rounding error.
const NEGLIGIBLE: f64 = 20.0;
/// Dropping this share of the noise changes no other entry by more than its own rounding error.
const UNSEEN: f64 = 0.1;
/// A support that needs a larger share of the rows is not the sparse solution that the search looks for.
pub const SPARSE_SHARE: f64 = 0.55;

pub struct Vertex<'a> {
    pub(super) span: Span<'a>,
    /// The values on the span.
    pub(super) x: Vec<f64>,
}

impl<'a> Vertex<'a> {
    /// The least-squares fit on the support of `x`.
    pub fn near(run: &Run<'a>, x: &[f64]) -> Flow<Self> {
        let support = support_of(run, x, usize::MAX)?;
        let (values, _) = support.refined_least_squares(run.problem.y);
        Self::from_fit(run, support, values)
    }

    /// The vertex of a least-squares fit `x` on `support`.
    pub fn from_fit(run: &Run<'a>, support: Support<'a>, x: Vec<f64>) -> Flow<Self> {
        Self::pruned(run, Span::new(support, f64::INFINITY), x)
    }

    /// The fit on `support`, if it leaves no residual.
    pub fn on(run: &Run<'a>, support: Support<'a>) -> Flow<Option<Self>> {
        Self::finishing(StagewiseOmp::new(run, Span::new(support, f64::INFINITY), &[], 1.0)?, &mut 0.0)
    }

    /// Grows `support` until it leaves no residual. Gives up beyond `share` of the rows, or when the `budget` is spent.
    pub fn complete(run: &Run<'a>, support: Support<'a>, share: f64, budget: &mut f64) -> Flow<Option<Self>> {
        Self::finishing(StagewiseOmp::new(run, Span::new(support, 0.5 * *budget), &[], share)?, budget)
    }

    fn finishing(mut search: StagewiseOmp<'a>, budget: &mut f64) -> Flow<Option<Self>> {
        while !search.is_complete() {
            *budget -= search.take_work();
            if *budget < search.round_cost() || !search.round()? {
                *budget -= search.take_work();
                return Ok(None);
            }
        }
        search.into_vertex().map(Some)
    }

    pub(super) fn pruned(run: &Run<'a>, mut span: Span<'a>, mut x: Vec<f64>) -> Flow<Self> {
        drop_negligible(run, &mut span, &mut x)?;
        Ok(Self { span, x })
    }

    pub fn len(&self) -> usize {
        self.span.len()
    }

    /// The work since the last call.
    pub fn take_work(&self) -> f64 {
        self.span.take_work()
    }

    /// Offers the vertex with `dual` as it is, and returns whether the problem is settled.
    pub fn offer(&self, run: &Run, dual: &[f64]) -> bool {
        self.span.charge(2.0 * run.problem.operator.cost());
        run.offer(self.span.spread(&self.x), dual)
    }
}

/// Drops the terms of a least-squares fit that are rounding errors, and fits again if that can show.
pub(super) fn drop_negligible(run: &Run, span: &mut Span, x: &mut Vec<f64>) -> Flow {
    loop {
        let sizes = vector::map_pairs(x, span.norms(), |x, norm| x * norm);
        let keep = test_terms(run.problem.penalty, span.indices(), &sizes, |_, size, _| size > NEGLIGIBLE * run.noise);
        if !keep.contains(&false) {
            return Ok(());
        }
        span.retain(&keep, run.control)?;
        vector::retain(x, &keep);
        let lost: f64 = sizes.iter().zip(&keep).filter(|(_, kept)| !**kept).map(|(size, _)| size * size).sum();
        if lost.sqrt() > UNSEEN * run.noise {
            *x = match span.factor() {
                Some(support) => support.refined_least_squares(run.problem.y).0,
                None => span.fit(run.problem.y, x, NEGLIGIBLE * run.noise, run.control)?.0,
            };
        }
    }
}
