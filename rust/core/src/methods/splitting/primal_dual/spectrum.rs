//! S ≥ KᵀK for one block: as the operator states it, or else from about ten pairs of products.

use super::metric::Basis;
use crate::linalg::vector::{axpy, dot, map_pairs, max_abs, norm, scaled, update};
use crate::operator::transforms::Cosine;
use crate::operator::{Differences, Operator, probe};
use crate::problem::Block;
use crate::problem::convex::PerEntry;
use crate::runtime::control::Control;
use crate::runtime::error::Flow;

const NOISE_PROBES: u64 = 2;
const LANCZOS_STEPS: usize = 8;
/// Lanczos's method approaches the norm from below.
const MARGIN: f64 = 1.1;
/// A response is worth following if its peak is this multiple of its geometric mean.
const STEEP: f64 = 4.0;
/// The rings of frequency to an octave of the Laplacian's eigenvalue.
const RINGS_PER_OCTAVE: f64 = 4.0;

pub struct Spectrum {
    pub values: PerEntry,
    /// Whether S is KᵀK.
    pub is_exact: bool,
}

impl Spectrum {
    pub const IDENTITY: Self = Self { values: PerEntry::Same(1.0), is_exact: true };

    /// `operator` is the block's, in any precision.
    pub fn of(block: &Block, operator: &dyn Operator, basis: Option<&Basis>, control: &Control) -> Flow<Self> {
        let number = |value: f64, is_exact: bool| Ok(Self { values: PerEntry::Same(value), is_exact });
        if let Some(differences) = block.transform.and_then(|transform| transform.differences()) {
            if basis.is_some_and(|basis| basis.shape == differences.shape()) {
                return Ok(Self { values: differences.spectrum().into(), is_exact: true });
            }
        } else if block.transform.is_some_and(|transform| transform.is_unitary()) {
            return Ok(Self::IDENTITY);
        } else if let Some(squares) = block.operator.orthogonal_columns() {
            return number(max_abs(&squares), squares.iter().all(|&square| square == squares[0]));
        } else if let Some(squares) = block.operator.orthogonal_rows() {
            return number(max_abs(&squares), false);
        }
        if let Some(basis) = basis {
            let cosines = basis.transform()?;
            let gram = |c: &[f64]| cosines.forward(&operator.adjoint(&operator.forward(&cosines.adjoint(c))));
            let response = ring_response(basis, &cosines, gram, control)?;
            let mean = (response.iter().map(|value| value.ln()).sum::<f64>() / response.len() as f64).exp();
            if max_abs(&response) > STEEP * mean {
                let roots = map_pairs(&response, &response, |value, _| value.sqrt().recip());
                let weighted = |c: &[f64]| map_pairs(c, &roots, |c, root| c * root);
                let factor = MARGIN * largest_eigenvalue(|c| weighted(&gram(&weighted(c))), roots.len(), control)?;
                if operator.norm_bound().is_none_or(|bound| factor * mean < bound * bound) {
                    return Ok(Self { values: scaled(&response, factor).into(), is_exact: false });
                }
            }
        }
        let gram = |x: &[f64]| operator.adjoint(&operator.forward(x));
        let estimate = MARGIN * largest_eigenvalue(gram, operator.columns(), control)?;
        number(operator.norm_bound().map_or(estimate, |bound| estimate.min(bound * bound)), false)
    }
}

/// The root mean square of the response to noise, over each ring of frequencies.
fn ring_response(
    basis: &Basis,
    cosines: &Cosine,
    gram: impl Fn(&[f64]) -> Vec<f64>,
    control: &Control,
) -> Flow<Vec<f64>> {
    let radii = Differences::new(&basis.shape, &basis.axes, &vec![1.0; basis.axes.len()], 1).spectrum();
    let widest = max_abs(&radii).max(1.0);
    let rings = map_pairs(&radii, &radii, |radius, _| {
        if radius > 0.0 { 1 + (RINGS_PER_OCTAVE * (widest / radius).log2()) as usize } else { 0 }
    });
    let mut sums = vec![(0.0, 0.0); rings.iter().max().map_or(0, |last| last + 1)];
    for seed in 0..NOISE_PROBES {
        control.check()?;
        for (&ring, value) in rings.iter().zip(gram(&probe::random_vector(cosines.columns(), seed))) {
            sums[ring] = (sums[ring].0 + value * value, sums[ring].1 + 1.0);
        }
    }
    let sizes = Vec::from_iter(sums.into_iter().map(|(sum, count): (f64, f64)| (sum / count.max(1.0)).sqrt()));
    // What the products resolve no better than this is noise.
    let floor = (f64::from(f32::EPSILON) * max_abs(&sizes)).max(f64::MIN_POSITIVE);
    Ok(rings.into_iter().map(|ring| sizes[ring].max(floor)).collect())
}

/// Of a positive semidefinite matrix, by Lanczos's method and bisection on its tridiagonal matrix.
fn largest_eigenvalue(apply: impl Fn(&[f64]) -> Vec<f64>, len: usize, control: &Control) -> Flow<f64> {
    let start = probe::random_vector(len, NOISE_PROBES);
    let (mut vector, mut before) = (scaled(&start, norm(&start).recip()), vec![0.0; len]);
    // The diagonal entries, each with the one to its left.
    let (mut entries, mut coupling) = (Vec::new(), 0.0);
    for _ in 0..LANCZOS_STEPS.min(len) {
        control.check()?;
        let mut image = apply(&vector);
        let diagonal = dot(&image, &vector);
        entries.push((diagonal, coupling));
        axpy(&mut image, -diagonal, &vector);
        axpy(&mut image, -coupling, &before);
        coupling = norm(&image);
        if coupling <= f64::from(f32::EPSILON) * diagonal {
            break;
        }
        update(&mut before, &image, move |_, image| image / coupling);
        std::mem::swap(&mut vector, &mut before);
    }
    let is_above = |shift: f64| {
        let next = |pivot: f64, &(diagonal, left): &(f64, f64)| {
            Some(shift - diagonal - left * left / pivot).filter(|&pivot| pivot > 0.0)
        };
        entries.iter().try_fold(1.0, next).is_some()
    };
    let (mut low, mut high) = (0.0, entries.iter().map(|(diagonal, left)| diagonal + 2.0 * left).sum::<f64>());
    for _ in 0..f32::MANTISSA_DIGITS {
        let middle = 0.5 * (low + high);
        (low, high) = if is_above(middle) { (low, middle) } else { (middle, high) };
    }
    Ok(high)
}
