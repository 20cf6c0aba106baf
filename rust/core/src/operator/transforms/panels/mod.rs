//! Transforms of many lines at once, with one line in each lane of the registers.
//!
//! A *panel* is a copy of some lines, side by side: row i holds entry i of each.

mod fft;
mod lanes;

use bytemuck::{cast_slice, cast_slice_mut};
use pulp::Simd;

pub use fft::PanelFft;
pub use lanes::Lanes;

use crate::linalg::simd::with_simd;
use crate::linalg::vectorized;
use crate::operator::lines::{Real, gather, strips};
use crate::operator::scratch;
use crate::runtime::parallel;

/// The lines of a panel, which fill whole registers of every instruction set.
pub const LINES: usize = 16;

/// The values of a row that are copied together. Shorter runs would use a part of each cache line that they fetch.
const STRIP: usize = 4 * LINES;

/// The rows of a panel, of which a map takes a register's worth of lines at a time.
pub struct Panel<'a, R> {
    pub input: &'a [R],
    pub out: &'a mut [R],
    /// The registers in a row.
    pub pitch: usize,
    /// The panels before this one.
    pub index: usize,
}

pub trait PanelMap<T: Real>: Sync {
    /// 2 if the entries are complex.
    const WIDTH: usize;

    /// The lengths of the input, the output and the work space.
    fn lengths(&self) -> [usize; 3];

    /// It must be `#[inline(always)]`.
    fn apply<S: Simd>(&self, simd: S, panel: Panel<T::Register<S>>, work: &mut [Lanes<T, S>]);
}

/// Whether this many neighbouring lines fill enough of a panel.
pub fn fills_a_panel(lines: usize) -> bool {
    2 * lines >= LINES
}

/// Like [`crate::operator::lines::map_lines`]. Complex lines must have enough neighbours; real ones are transposed if not.
pub fn map_panels<T: Real, M: PanelMap<T>, A: Real, B: Real>(
    map: &M,
    inner: usize,
    cost: f64,
    source: Option<&[A]>,
    target: &mut [B],
) {
    let [from, to, _] = map.lengths();
    if !fills_a_panel(inner) {
        assert_eq!(M::WIDTH, 1);
        let (from, to) = (from * inner, to * inner);
        return parallel::for_each(cost, target.chunks_mut(LINES * to).enumerate(), |(index, target)| {
            scratch::with(LINES * (from + to), |both: &mut [T]| {
                let ((input, out), slabs) = (both.split_at_mut(LINES * from), target.len() / to);
                if slabs < LINES {
                    input.fill(T::ZERO);
                }
                match source {
                    Some(source) => gather(&source[index * LINES * from..], from, slabs, input, LINES),
                    None => gather(target, from, slabs, input, LINES),
                }
                apply(map, index, input, out);
                gather(out, LINES, to, target, to);
            });
        });
    }
    let (width, inner) = (M::WIDTH * LINES, M::WIDTH * inner);
    let (from_size, to_size, count) = (width * from, width * to, (STRIP / width).min(inner.div_ceil(width)));
    // Each result takes the place of the inputs before it, as far as they reach.
    let inputs = to_size.max((count * to_size).saturating_sub((count - 1) * from_size));
    parallel::for_each(cost, strips(target, to, inner, STRIP), |mut strip| {
        scratch::with(inputs + count * from_size, |buffer: &mut [T]| {
            let count = strip.width.div_ceil(width);
            if !strip.width.is_multiple_of(width) {
                buffer[inputs + (count - 1) * from_size..].fill(T::ZERO);
            }
            vectorized(
                #[inline(always)]
                || {
                    for i in 0..from {
                        let (first, rows) =
                            ((strip.slab * from + i) * inner + strip.first, &mut buffer[inputs + i * width..]);
                        for (panel, start) in (0..strip.width).step_by(M::WIDTH * LINES).enumerate() {
                            let (len, row) =
                                ((strip.width - start).min(M::WIDTH * LINES), &mut rows[panel * from_size..]);
                            match source {
                                Some(source) => copy_row(&source[first + start..][..len], row),
                                None => copy_row(&strip.row(i)[start..][..len], row),
                            }
                        }
                    }
                },
            );
            for panel in 0..count {
                let (outs, input) = buffer.split_at_mut(inputs + panel * from_size);
                let index = strip.slab * inner.div_ceil(width) + strip.first / width + panel;
                apply(map, index, &input[..from_size], &mut outs[panel * to_size..][..to_size]);
            }
            vectorized(
                #[inline(always)]
                || {
                    for i in 0..to {
                        for (panel, row) in strip.row(i).chunks_mut(M::WIDTH * LINES).enumerate() {
                            copy_row(&buffer[panel * to_size + i * width..][..row.len()], row);
                        }
                    }
                },
            );
        });
    });
}

#[inline(always)]
fn copy_row<A: Real, B: Real>(from: &[A], to: &mut [B]) {
    let (blocks, rest) = from.as_chunks::<LINES>();
    let (to_blocks, to_rest) = to.split_at_mut(from.len() - rest.len());
    for (from, to) in blocks.iter().zip(to_blocks.as_chunks_mut::<LINES>().0) {
        let mut values = [B::ZERO; LINES];
        for i in 0..LINES {
            values[i] = B::narrowed(from[i].widened());
        }
        *to = values;
    }
    for (from, to) in rest.iter().zip(to_rest) {
        *to = B::narrowed(from.widened());
    }
}

#[inline(never)]
fn apply<T: Real, M: PanelMap<T>>(map: &M, index: usize, input: &[T], out: &mut [T]) {
    let [from, _, work] = map.lengths();
    scratch::with(2 * LINES * work, |work: &mut [T]| {
        with_simd!(|simd| {
            let (input, out) = (cast_slice(input), cast_slice_mut(out));
            map.apply(simd, Panel { input, out, pitch: input.len() / from, index }, cast_slice_mut(work));
        });
    });
}
