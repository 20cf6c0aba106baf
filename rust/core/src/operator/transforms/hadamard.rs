//! The orthonormal Walsh–Hadamard transform, in Sylvester's order.

use std::array::from_fn;

use pulp::Simd;

use super::grid::Grid;
use super::table::{Rule, Table};
use super::unitary_facts;
use crate::linalg::simd::with_simd;
use crate::linalg::vector;
use crate::operator::{GramTable, Operator, Tabulated};
use crate::runtime::parallel;

/// Entries that stay in the first-level cache while all their stages are done.
const CACHED: usize = 2048;
/// Entries of the widest vector register.
const LANES: usize = 8;
/// The work for each entry and stage.
const STAGE_COST: f64 = 2.0;

pub struct Hadamard {
    grid: Grid,
    /// The length and stride of each run of neighbouring axes, which is one longer transform.
    passes: Vec<(usize, usize)>,
}

impl Hadamard {
    pub fn new(grid: &Grid) -> Self {
        let mut passes: Vec<(usize, usize)> = Vec::new();
        for (len, inner) in grid.passes() {
            assert!(len.is_power_of_two());
            match passes.last_mut() {
                Some(last) if last.0 * last.1 == inner => last.0 *= len,
                _ => passes.push((len, inner)),
            }
        }
        Self { grid: grid.clone(), passes }
    }
}

/// The remaining stages on one slab, of which those within runs of `done` entries are done.
fn transform(slab: &mut [f64], mut done: usize) {
    let quarter = slab.len() / 4;
    if slab.len() > CACHED && quarter >= done {
        let work = STAGE_COST * slab.len() as f64 * f64::from((slab.len() / done).ilog2());
        parallel::for_each(work, slab.chunks_exact_mut(quarter), |part| transform(part, done));
        done = quarter;
    }
    with_simd!(|simd| {
        while 4 * done <= slab.len() {
            two_stages(simd, slab, done);
            done *= 4;
        }
        if done < slab.len() {
            let (a, b) = slab.split_at_mut(done);
            for (a, b) in a.iter_mut().zip(b) {
                (*a, *b) = (*a + *b, *a - *b);
            }
        }
    });
}

#[inline(always)]
fn two_stages<S: Simd>(simd: S, slab: &mut [f64], distance: usize) {
    if !distance.is_multiple_of(S::F64_LANES) {
        return butterflies(pulp::Scalar, slab, distance);
    }
    butterflies(simd, slab, distance);
}

#[inline(always)]
fn butterflies<S: Simd>(simd: S, slab: &mut [f64], distance: usize) {
    let (mut rest, n) = (S::as_mut_simd_f64s(slab).0, distance / S::F64_LANES);
    while let Some((block, later)) = rest.split_at_mut_checked(4 * n) {
        for i in 0..n {
            let (a, b, c, d) = (block[i], block[n + i], block[2 * n + i], block[3 * n + i]);
            let (p, q, r, s) = (simd.add_f64s(a, b), simd.sub_f64s(a, b), simd.add_f64s(c, d), simd.sub_f64s(c, d));
            (block[i], block[n + i]) = (simd.add_f64s(p, r), simd.add_f64s(q, s));
            (block[2 * n + i], block[3 * n + i]) = (simd.sub_f64s(p, r), simd.sub_f64s(q, s));
        }
        rest = later;
    }
}

/// The stages within runs of [`LANES`] entries would take shuffles, so they are one product with this symmetric matrix.
#[inline(always)]
fn first_stages<S: Simd>(simd: S, matrix: &[[f64; LANES]; LANES], x: &[f64], out: &mut [f64]) {
    for (x, out) in x.as_chunks::<LANES>().0.iter().zip(out.as_chunks_mut::<LANES>().0) {
        for part in 0..LANES / S::F64_LANES {
            let mut sum = simd.splat_f64s(0.0);
            for j in 0..LANES {
                sum = simd.mul_add_e_f64s(simd.splat_f64s(x[j]), S::as_simd_f64s(&matrix[j]).0[part], sum);
            }
            S::as_mut_simd_f64s(out).0[part] = sum;
        }
    }
}

impl Operator for Hadamard {
    fn rows(&self) -> usize {
        self.grid.size()
    }

    fn columns(&self) -> usize {
        self.grid.size()
    }

    fn forward_into(&self, x: &[f64], out: &mut [f64]) {
        let scale = self.grid.extent().sqrt().recip();
        let is_contiguous = self.passes.first().is_some_and(|&(len, inner)| inner == 1 && len >= LANES);
        if is_contiguous {
            let entry = |i: usize, j: usize| if (i & j).count_ones().is_multiple_of(2) { scale } else { -scale };
            let matrix = from_fn(|i| from_fn(|j| entry(i, j)));
            with_simd!(|simd| first_stages(simd, &matrix, x, out));
        } else {
            vector::update(out, x, move |_, x| scale * x);
        }
        for &(len, inner) in &self.passes {
            let (size, done) = (len * inner, if inner == 1 && is_contiguous { LANES } else { inner });
            parallel::for_each(self.cost(), out.chunks_mut(size * CACHED.div_ceil(size)), |slabs| {
                slabs.chunks_exact_mut(size).for_each(|slab| transform(slab, done));
            });
        }
    }

    fn adjoint_into(&self, v: &[f64], out: &mut [f64]) {
        self.forward_into(v, out);
    }

    fn cost(&self) -> f64 {
        STAGE_COST * self.grid.size() as f64 * (4.0 + self.grid.extent().log2())
    }

    unitary_facts!();

    fn tabulated(&self) -> Option<&dyn Tabulated> {
        Some(self)
    }
}

impl Tabulated for Hadamard {
    fn table(&self, weights: &[f64]) -> Option<Box<dyn GramTable>> {
        let values = self.forward(&vector::scaled(weights, self.grid.extent().sqrt().recip()));
        Some(Box::new(Table::new(&self.grid, Rule::Exclusion, values)))
    }
}
