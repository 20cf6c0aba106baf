//! Orthogonal rows at no cost, for rows that are multiples of orthogonal ones.
//!
//! Let A = S U, where U has orthogonal rows and S one entry in each row. Rows of A with the same source are parallel:
//! a repeated sample, or the frequencies k and −k of a real signal. Adding them up with their gains as weights, and
//! dropping zero rows, is a map Q with orthonormal rows that span the range of A. The rows of Q A are orthogonal.

use super::{Adjoint, Part, Sampled};
use crate::linalg::vector::{self, is_safe_square};
use crate::operator::{Operator, Picks, scale_rows};
use crate::runtime::error::Error;

/// T · diag(scale) · A.
pub struct Orthogonalized<'a> {
    pub operator: Box<dyn Operator + 'a>,
    /// The squared norms of its rows, all positive.
    pub spectrum: Vec<f64>,
    /// T and Q, unless they are the identity.
    pub rotation: Option<Box<dyn Operator>>,
    pub range: Option<Box<dyn Operator>>,
}

impl<'a> Orthogonalized<'a> {
    /// Whether `operator` is of the form S U.
    pub fn suits(operator: &dyn Operator) -> bool {
        source_squares(operator).is_some()
    }

    /// With `whiten`, T also brings merged rows to unit norm. `None` unless the operator [suits](Self::suits).
    pub fn new(operator: &'a dyn Operator, scale: &[f64], whiten: bool) -> Result<Option<Self>, Error> {
        let Some(squares) = source_squares(operator) else { return Ok(None) };
        let (picks, inner) = match operator.sampling() {
            Some((picks, inner)) => (picks.with_row_scale(scale), inner),
            None => (Picks::diagonal(scale.to_vec()), Some(operator)),
        };
        let weights = picks.column_squares();
        let used: Vec<usize> = (0..weights.len()).filter(|&j| squares[j] > 0.0 && weights[j] > 0.0).collect();
        if used.is_empty() || !used.iter().all(|&j| is_safe_square(weights[j] * squares[j])) {
            return Ok(None);
        }
        if used.len() == picks.rows() {
            let spectrum = picks.entries().map(|(j, gain)| gain * gain * squares[j]).collect();
            return Ok(Some(Self { operator: scale_rows(operator, scale), spectrum, rotation: None, range: None }));
        }
        // What T multiplies the merged row of each source by.
        let stretch = |j: usize| if whiten { (weights[j] * squares[j]).sqrt().recip() } else { 1.0 };
        let mut places = vec![None; weights.len()];
        used.iter().enumerate().for_each(|(place, &j)| places[j] = Some(place));
        let merger = |stretch: &dyn Fn(usize) -> f64| {
            let entry = |(j, gain): (usize, f64)| {
                places[j].map_or((0, 0.0), |place| (place, gain * stretch(j) / weights[j].sqrt()))
            };
            let (sources, gains): (Vec<_>, _) = picks.entries().map(entry).unzip();
            let transpose = Picks::new(used.len(), sources.into(), gains)?;
            Ok::<Box<dyn Operator>, Error>(Box::new(Adjoint(Part::new(transpose))))
        };
        let gains: Vec<f64> = used.iter().map(|&j| stretch(j) * weights[j].sqrt()).collect();
        Ok(Some(Self {
            spectrum: vector::map_pairs(&gains, &vector::gather(&squares, &used), |gain, square| gain * gain * square),
            rotation: Some(merger(&stretch)?),
            range: Some(merger(&|_| 1.0)?),
            operator: Sampled::boxed(Picks::new(weights.len(), used.as_slice().into(), gains)?, inner),
        }))
    }
}

/// The diagonal of U Uᵀ.
fn source_squares(operator: &dyn Operator) -> Option<Vec<f64>> {
    match operator.sampling() {
        Some((picks, None)) => Some(vec![1.0; picks.columns()]),
        Some((_, Some(inner))) => inner.orthogonal_rows(),
        None => operator.orthogonal_rows(),
    }
}
