//! out ← out + scale · panel · panelᴴ on the lower triangle, where block Cholesky and Gram matrices spend their time.
//!
//! faer's triangular product packs the panel again for every strip of the result, and reaches about half the speed of
//! the real kernel here, which packs it once for both sides.

use faer::linalg::matmul::matmul;
use faer::linalg::matmul::triangular::{self, BlockStructure};
use faer::reborrow::ReborrowMut;
use faer::{Accum, MatMut, MatRef, Par};
use pulp::Simd;

use super::float::Float;
use super::real::Real;
use super::simd::{prefetch, with_simd};
use super::{Entry, gemm};
use crate::runtime::control::{Control, WORK_PER_POLL};
use crate::runtime::error::Flow;
use crate::runtime::{memory, parallel};

/// The tile of the result that lives in registers is this many vectors high.
pub(super) const VECTORS: usize = 3;
pub(super) type Tile<S, R> = [<R as Real>::Register<S>; VECTORS];
/// Columns of the panel that are packed at a time, so that a band stays in the first-level cache.
const DEPTH: usize = 96;
/// Columns of the result in one thread's part; a multiple of every tile's width.
const STRIP: usize = 72;

/// Up to this order most tiles lie on an edge, and the whole product is faster than its half.
const SMALL_ORDER: usize = 64;

/// Both matrices must have contiguous columns. Entries above the diagonal of `out` may change too.
pub fn add_gram<T: Entry>(mut out: MatMut<T>, panel: MatRef<T>, scale: f64, control: &Control) -> Flow {
    let (order, mut room) = (out.nrows(), Vec::new());
    for first in (0..panel.ncols()).step_by(DEPTH).take_while(|_| order > 0) {
        control.check()?;
        let panel = panel.subcols(first, DEPTH.min(panel.ncols() - first));
        if order <= SMALL_ORDER {
            matmul(out.rb_mut(), Accum::Add, panel, panel.adjoint(), T::from_real(scale), Par::Seq);
            continue;
        }
        if const { T::WIDTH != 1 } {
            let (full, lower, scale) =
                (BlockStructure::Rectangular, BlockStructure::TriangularLower, T::from_real(scale));
            triangular::matmul(out.rb_mut(), lower, Accum::Add, panel, full, panel.adjoint(), full, scale, Par::Seq);
            continue;
        }
        memory::ensure((order * panel.ncols()) as f64, "a panel of a factorisation")?;
        with_simd!(|simd| {
            let bands: Vec<_> = pack(simd, panel, &mut room).chunks_exact(panel.ncols()).collect();
            let work_per_column = (order * panel.ncols()) as f64;
            let per_poll = ((2.0 * WORK_PER_POLL / work_per_column) as usize).next_multiple_of(STRIP);
            gemm::column_strips(per_poll, out.rb_mut()).try_for_each(|(offset, group)| {
                let work = 0.5 * work_per_column * group.ncols() as f64;
                parallel::for_each(work, gemm::column_strips(STRIP, group), |(first, strip)| {
                    update_strip(simd, &bands, offset + first, scale, strip);
                });
                control.check()
            })
        })?;
    }
    Ok(())
}

pub(super) fn tile_height<S: Simd, R: Real>() -> usize {
    VECTORS * size_of::<R::Register<S>>() / size_of::<R>()
}

/// The panel as bands of one tile's height, padded with zeros, one after another.
#[inline(always)]
fn pack<'a, S: Simd, T: Entry>(simd: S, panel: MatRef<T>, room: &'a mut Vec<T::Real>) -> &'a [Tile<S, T::Real>] {
    const CACHE_LINE: usize = 64;
    let (height, depth) = (tile_height::<S, T::Real>(), panel.ncols());
    let len = panel.nrows().next_multiple_of(height) * depth;
    room.resize(len + CACHE_LINE, Float::ZERO);
    let aligned = room.as_ptr().align_offset(CACHE_LINE).min(CACHE_LINE);
    let packed: &mut [Tile<S, T::Real>] = bytemuck::cast_slice_mut(&mut room[aligned..][..len]);
    for (k, column) in panel.col_iter().enumerate() {
        let column = column.try_as_col_major().expect("columns are contiguous").as_slice();
        for (band, values) in bytemuck::cast_slice::<T, T::Real>(column).chunks(height).enumerate() {
            packed[band * depth + k] = load(simd, values);
        }
    }
    packed
}

/// The first tile's height of `values`, padded with zeros.
#[inline(always)]
pub(super) fn load<S: Simd, R: Real>(simd: S, values: &[R]) -> Tile<S, R> {
    if let Some(whole) = R::registers::<S>(values).0.first_chunk() {
        return *whole;
    }
    let mut vectors = [R::splat(simd, R::ZERO); VECTORS];
    copy_edge(values, bytemuck::cast_slice_mut(&mut vectors));
    vectors
}

/// Writes as much of `vectors` as `values` has room for.
#[inline(always)]
pub(super) fn store<S: Simd, R: Real>(vectors: Tile<S, R>, values: &mut [R]) {
    match R::registers_mut::<S>(values).0.first_chunk_mut() {
        Some(whole) => *whole = vectors,
        None => copy_edge(bytemuck::cast_slice(&vectors), values),
    }
}

/// Kept out of line, or the compiler merges the common case into its call of `memcpy`.
#[cold]
#[inline(never)]
fn copy_edge<R: Real>(from: &[R], to: &mut [R]) {
    to.iter_mut().zip(from).for_each(|(to, from)| *to = *from);
}

/// sums + scale · x.
#[inline(always)]
pub(super) fn add_scaled<S: Simd, R: Real>(simd: S, sums: Tile<S, R>, scale: R, x: Tile<S, R>) -> Tile<S, R> {
    let scale = R::splat(simd, scale);
    [
        R::mul_add(simd, scale, x[0], sums[0]),
        R::mul_add(simd, scale, x[1], sums[1]),
        R::mul_add(simd, scale, x[2], sums[2]),
    ]
}

fn update_strip<S: Simd, T: Entry>(simd: S, bands: &[&[Tile<S, T::Real>]], first: usize, scale: f64, strip: MatMut<T>) {
    simd.vectorize(
        #[inline(always)]
        // As many columns as divide the height and leave a register to spare. With a sum on the stack, it runs at half speed.
        move || match size_of::<S::f64s>() {
            64 => update_tiles::<S, T, 8>(simd, bands, first, scale, strip),
            _ => update_tiles::<S, T, 3>(simd, bands, first, scale, strip),
        },
    );
}

#[inline(always)]
fn update_tiles<S: Simd, T: Entry, const WIDTH: usize>(
    simd: S,
    bands: &[&[Tile<S, T::Real>]],
    first: usize,
    scale: f64,
    mut strip: MatMut<T>,
) {
    let height = tile_height::<S, T::Real>();
    for (band, rows) in bands.iter().enumerate().skip(first / height) {
        for left in (0..strip.ncols().min((band + 1) * height - first)).step_by(WIDTH) {
            let (own, place) = (bands[(first + left) / height], (first + left) % height);
            let width = WIDTH.min(strip.ncols() - left);
            (0..width).for_each(|j| prefetch(&gemm::column(strip.rb_mut(), left + j)[band * height..], height));
            let mut tile = [[T::Real::splat(simd, Float::ZERO); VECTORS]; WIDTH];
            for (x, scales) in rows.iter().zip(own) {
                let scales: &[T::Real] = &bytemuck::cast_slice(scales)[place..place + WIDTH];
                for j in 0..WIDTH {
                    tile[j] = add_scaled(simd, tile[j], scales[j], *x);
                }
            }
            for (j, &sums) in tile[..width].iter().enumerate() {
                let target = &mut bytemuck::cast_slice_mut(gemm::column(strip.rb_mut(), left + j))[band * height..];
                store::<S, T::Real>(
                    add_scaled(simd, load::<S, T::Real>(simd, target), T::Real::narrowed(scale), sums),
                    target,
                );
            }
        }
    }
}
