//! Applies a map of contiguous lines along any axis of a tensor, in the map's own precision.
//!
//! Lines that are not contiguous are gathered a strip at a time, so that each cache line is read and written once.

mod number;
mod strips;

use bytemuck::{Pod, cast_slice, cast_slice_mut};

use crate::linalg::vectorized;
use crate::operator::scratch;
use crate::runtime::parallel;
pub use number::{Cast, Real};
pub use strips::{Strip, gather, strips};

/// The bytes of a row of a strip: two cache lines, which the processor fetches together.
const STRIP_BYTES: usize = 128;
/// Gathered lines lie this many entries further apart than they are long, or all would fall in one set of the cache.
const PADDING: usize = 16;

pub trait LineMap: Sync {
    type In: Pod;
    type Out: Pod;
    type Work: Pod;

    /// The lengths of the input, the output and the work space.
    fn lengths(&self) -> [usize; 3];

    fn apply(&self, input: &[Self::In], out: &mut [Self::Out], work: &mut [Self::Work]);
}

/// Maps the lines of stride `inner` from `source` to `target`, or without a source in place, at the given `cost`.
pub fn map_lines<M: LineMap<Out: Cast<U>>, S: Cast<M::In>, U: Pod + Send>(
    map: &M,
    inner: usize,
    cost: f64,
    source: Option<&[S]>,
    target: &mut [U],
) {
    let [from, to, work_len] = map.lengths();
    if inner == 1 {
        let count = (target.len() / to).div_ceil(parallel::threads_for(cost));
        return parallel::for_each(cost, target.chunks_mut(count * to).enumerate(), |(part, target)| {
            let source = source.map(|source| &source[part * count * from..]);
            with_buffers::<M>([from, to, work_len], |input, out, work| map_rows(map, source, target, input, out, work));
        });
    }
    let width = (STRIP_BYTES / size_of::<U>()).min(16).min(inner);
    let (from_pitch, to_pitch) = (from + PADDING, to + PADDING);
    parallel::for_each(cost, strips(target, to, inner, width), |mut strip| {
        with_buffers::<M>([strip.width * from_pitch, strip.width * to_pitch, work_len], |inputs, outs, work| {
            match source {
                Some(all) => gather(&all[strip.slab * from * inner + strip.first..], inner, from, inputs, from_pitch),
                None => strip.gather::<S, _>(inputs, from_pitch),
            }
            for (input, out) in inputs.chunks_exact(from_pitch).zip(outs.chunks_exact_mut(to_pitch)) {
                map.apply(&input[..from], &mut out[..to], work);
            }
            strip.scatter(outs, to_pitch);
        });
    });
}

/// The work space comes first, so that it is the same buffer whether or not the others are touched.
fn with_buffers<M: LineMap>(
    [from, to, work]: [usize; 3],
    task: impl FnOnce(&mut [M::In], &mut [M::Out], &mut [M::Work]),
) {
    scratch::with(work, |work| scratch::with(from, |input| scratch::with(to, |out| task(input, out, work))));
}

/// `input` and `out` are used only where the precision changes or the map is in place.
fn map_rows<M: LineMap<Out: Cast<U>>, S: Cast<M::In>, U: Pod>(
    map: &M,
    source: Option<&[S]>,
    target: &mut [U],
    input: &mut [M::In],
    out: &mut [M::Out],
    work: &mut [M::Work],
) {
    for (i, target) in target.chunks_exact_mut(out.len()).enumerate() {
        let line = match source.map(|source| &source[i * input.len()..][..input.len()]) {
            Some(line) if size_of::<S>() == size_of::<M::In>() => cast_slice(line),
            line => {
                convert::<S, _>(line.unwrap_or_else(|| cast_slice(target)), input);
                &*input
            }
        };
        if size_of::<U>() == size_of::<M::Out>() {
            map.apply(line, cast_slice_mut(target), work);
        } else {
            map.apply(line, out, work);
            convert(out, target);
        }
    }
}

fn convert<S: Cast<T>, T>(from: &[S], to: &mut [T]) {
    vectorized(
        #[inline(always)]
        move || {
            for (to, from) in to.iter_mut().zip(from) {
                *to = from.cast();
            }
        },
    );
}
