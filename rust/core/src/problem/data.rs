//! One right-hand side, and how it is to be fitted.

use std::borrow::Cow;
use std::rc::Rc;

use super::composite::{Block, Units};
use super::convex::{Ball, Bounds, Convex, Ends, Equality, Pinball, Squared};
use super::fit::Fit;
use super::intervals::Intervals;
use crate::linalg::vector::scaled;
use crate::operator::Operator;

/// The quantile at which an absolute fit is the sum of the absolute residuals.
const MEDIAN: f64 = 0.5;

#[derive(Clone, Copy)]
pub struct Data<'a> {
    pub y: &'a [f64],
    /// Where A x may lie, if that is more than the point y. Only beside an exact or an absolute fit.
    pub intervals: Option<&'a Intervals>,
    pub fit: Fit,
    /// An absolute fit charges 2τ for a unit of positive residual, and 2(1 − τ) for a negative one.
    pub quantile: f64,
}

impl<'a> Data<'a> {
    pub fn new(y: &'a [f64], fit: Fit) -> Self {
        Self { y, intervals: None, fit, quantile: MEDIAN }
    }

    /// `y` must be [`Intervals::nearest_to_zero`].
    pub fn within(y: &'a [f64], intervals: &'a Intervals, fit: Fit) -> Self {
        Self { intervals: Some(intervals), ..Self::new(y, fit) }
    }

    pub(crate) fn is_symmetric(&self) -> bool {
        self.quantile == MEDIAN
    }

    /// Whether the fit treats each row alone, with kinks, so that no rotation of the rows keeps it.
    pub(crate) fn is_piecewise_linear(&self) -> bool {
        matches!(self.fit, Fit::Absolute(_)) || self.intervals.is_some()
    }

    pub(crate) fn block(self, operator: &'a dyn Operator, units: Units) -> Block<'a> {
        let zone = self.intervals.map(|intervals| {
            let (lower, upper) = intervals.dead_zone(self.y);
            Ends { lower: lower.into(), upper: upper.into() }.scaled(units.signal.recip())
        });
        let function: Rc<dyn Convex> = match (self.fit, zone) {
            (Fit::Exact, None) => Rc::new(Equality),
            (Fit::Exact, Some(zone)) => Rc::new(Bounds::without_ridge(zone)),
            (Fit::Within(sigma), _) => Rc::new(Ball { radius: sigma / units.signal }),
            (Fit::Squared(_), _) => Rc::new(Squared { curvature: units.signal / units.dual }),
            (Fit::Absolute(_), zone) => Rc::new(Pinball {
                zone: zone.unwrap_or(Ends::ZERO),
                below: 2.0 * (1.0 - self.quantile) / units.dual,
                above: 2.0 * self.quantile / units.dual,
            }),
        };
        let y = if units.signal == 1.0 { Cow::Borrowed(self.y) } else { scaled(self.y, units.signal.recip()).into() };
        Block { operator, data: Some(y), function, transform: None }
    }
}
