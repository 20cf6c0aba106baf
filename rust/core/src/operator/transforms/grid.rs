//! The shape of a tensor, and the axes that a transform acts on.

use crate::linalg::vector::convert;
use crate::operator::lines::Real;
use crate::runtime::error::Error;
use crate::runtime::memory;
use crate::runtime::rates;

/// The work of moving an entry into an FFT and out.
const MOVE_COST: f64 = 30.0;
/// Words for each entry of a line that its plan and buffers can take, which they do for a prime length.
const PLAN_WORDS: f64 = 24.0;

#[derive(Clone)]
pub struct Grid {
    pub(super) shape: Vec<usize>,
    /// Falling, so that the first pass, which is out of place, has the contiguous lines. No axis has length 1.
    pub(super) axes: Vec<usize>,
}

impl Grid {
    pub fn new(shape: &[usize], axes: &[usize]) -> Self {
        let axes = (0..shape.len()).rev().filter(|axis| axes.contains(axis) && shape[*axis] > 1).collect();
        Self { shape: shape.to_vec(), axes }
    }

    pub(super) fn size(&self) -> usize {
        self.shape.iter().product()
    }

    /// The distance between neighbours along `axis`.
    pub(super) fn stride(&self, axis: usize) -> usize {
        self.shape[axis + 1..].iter().product()
    }

    /// The length and the stride of each transformed axis.
    pub(super) fn passes(&self) -> impl DoubleEndedIterator<Item = (usize, usize)> {
        self.axes.iter().map(|&axis| (self.shape[axis], self.stride(axis)))
    }

    /// The number of entries that each result depends on.
    pub(super) fn extent(&self) -> f64 {
        self.passes().map(|(len, _)| len as f64).product()
    }

    /// The work of a complex FFT.
    pub(super) fn fft_cost(&self) -> f64 {
        self.size() as f64 * self.passes().map(|(len, _)| fft_cost(len)).sum::<f64>().max(MOVE_COST)
    }

    pub(super) fn ensure_plans(&self) -> Result<(), Error> {
        let words = |len: usize| len as f64 * if is_smooth(len) { 0.25 * PLAN_WORDS } else { PLAN_WORDS };
        memory::ensure(self.passes().map(|(len, _)| words(len)).sum(), "the plan of a transform")
    }
}

/// The work of a complex FFT of this length, for each entry.
pub(super) fn fft_cost(len: usize) -> f64 {
    // Other lengths take two transforms of up to twice the length.
    MOVE_COST + rates::BUTTERFLY * (len as f64).log2() * if is_smooth(len) { 1.0 } else { 4.0 }
}

/// Whether the FFT has a butterfly for each prime factor.
fn is_smooth(mut len: usize) -> bool {
    for prime in [2, 3, 5, 7, 11] {
        while len.is_multiple_of(prime) {
            len /= prime;
        }
    }
    len == 1
}

/// Copies the corner of shape `corner` from one tensor to another.
pub(super) fn copy_corner(corner: &[usize], from: &[f64], from_shape: &[usize], to: &mut [f64], to_shape: &[usize]) {
    let (from_stride, to_stride) = (from.len() / from_shape[0], to.len() / to_shape[0]);
    if corner[1..] == from_shape[1..] && corner[1..] == to_shape[1..] {
        return to[..corner[0] * to_stride].copy_from_slice(&from[..corner[0] * to_stride]);
    }
    for (from, to) in from.chunks_exact(from_stride).zip(to.chunks_exact_mut(to_stride)).take(corner[0]) {
        copy_corner(&corner[1..], from, &from_shape[1..], to, &to_shape[1..]);
    }
}

/// Copies a tensor into another, `leads` further on along each axis. Beyond its ends it is periodic or zero.
pub(super) fn extend<A: Real, B: Real>(
    from: &[A],
    from_shape: &[usize],
    to: &mut [B],
    to_shape: &[usize],
    leads: &[usize],
    is_periodic: bool,
) {
    let [from_stride, to_stride] = [from_shape, to_shape].map(|shape| shape[1..].iter().product::<usize>());
    let is_plain = from_shape[1..] == to_shape[1..] && leads[1..].iter().all(|&lead| lead == 0);
    let copy = |from: &[A], to: &mut [B]| {
        if is_plain {
            return convert(&from[..to.len()], to, |value| B::narrowed(value.widened()));
        }
        for (from, to) in from.chunks_exact(from_stride).zip(to.chunks_exact_mut(to_stride)) {
            extend(from, &from_shape[1..], to, &to_shape[1..], &leads[1..], is_periodic);
        }
    };
    let lead = if is_periodic { leads[0] % from_shape[0] } else { leads[0] };
    let (before, rest) = to.split_at_mut(lead.min(to_shape[0]) * to_stride);
    if is_periodic {
        copy(&from[(from_shape[0] - lead) * from_stride..], before);
        return rest.chunks_mut(from_shape[0] * to_stride).for_each(|period| copy(from, period));
    }
    let (inside, after) = rest.split_at_mut(rest.len().min(from_shape[0] * to_stride));
    before.fill(B::ZERO);
    copy(from, inside);
    after.fill(B::ZERO);
}
