//! The orthonormal Walsh–Hadamard transform, in Sylvester's order.

use super::grid::Grid;
use super::table::{Rule, Table};
use super::unitary_facts;
use crate::linalg::{vector, vectorized};
use crate::operator::{GramTable, Operator, Tabulated};
use crate::runtime::parallel;

/// Entries that stay in the first-level cache while all their stages are done.
const CACHED: usize = 2048;
/// Entries of one vector register, whose stages take shuffles.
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

/// All stages on one slab, whose rows have `inner` entries.
fn transform(slab: &mut [f64], inner: usize) {
    let quarter = slab.len() / 4;
    let mut done = inner;
    if slab.len() > CACHED && quarter >= inner {
        let work = STAGE_COST * slab.len() as f64 * f64::from((slab.len() / inner).ilog2());
        parallel::for_each(work, slab.chunks_exact_mut(quarter), |part| transform(part, inner));
        done = quarter;
    }
    vectorized(
        #[inline(always)]
        move || {
            if done == 1 && slab.len() >= LANES {
                slab.as_chunks_mut::<LANES>().0.iter_mut().for_each(|x| *x = stage::<4>(stage::<2>(stage::<1>(*x))));
                done = LANES;
            }
            while 4 * done <= slab.len() {
                for block in slab.chunks_exact_mut(4 * done) {
                    let (first, second) = block.split_at_mut(2 * done);
                    let ((a, b), (c, d)) = (first.split_at_mut(done), second.split_at_mut(done));
                    two_stages(a, b, c, d);
                }
                done *= 4;
            }
            if done < slab.len() {
                let (a, b) = slab.split_at_mut(done);
                a.iter_mut().zip(b).for_each(|(a, b)| (*a, *b) = (*a + *b, *a - *b));
            }
        },
    );
}

#[inline(always)]
fn stage<const DISTANCE: usize>(x: [f64; LANES]) -> [f64; LANES] {
    std::array::from_fn(|i| x[i ^ DISTANCE] + x[i] * if i & DISTANCE == 0 { 1.0 } else { -1.0 })
}

#[inline(always)]
fn two_stages(a: &mut [f64], b: &mut [f64], c: &mut [f64], d: &mut [f64]) {
    for (((a, b), c), d) in a.iter_mut().zip(b).zip(c).zip(d) {
        let (p, q, r, s) = (*a + *b, *a - *b, *c + *d, *c - *d);
        (*a, *b, *c, *d) = (p + r, q + s, p - r, q - s);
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
        vector::update(out, x, move |_, x| scale * x);
        for &(len, inner) in &self.passes {
            let part = (len * inner) * CACHED.div_ceil(len * inner);
            parallel::for_each(self.cost(), out.chunks_mut(part), |slabs| {
                slabs.chunks_exact_mut(len * inner).for_each(|slab| transform(slab, inner));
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
