//! The weighted Gram matrix of a real Kronecker product A ⊗ B, by two matrix products.
//!
//! Its entry ((i, j), (k, l)) is Σₚ Σ_q A[i,p] A[k,p] · D[p,q] · B[j,q] B[l,q]. With P_A holding the entrywise products
//! of the row pairs i ≥ k, and P_B likewise, all entries are in P_A D P_Bᵀ. More factors work the same way.

use faer::{Mat, MatMut, MatRef};

use super::{Direction, Factors, Kronecker};
use crate::linalg::{Scalar, gemm};
use crate::operator::{Operator, Structure, scratch};
use crate::runtime::control::{Control, WORK_PER_POLL};
use crate::runtime::error::Flow;
use crate::runtime::{memory, parallel};

/// Row pairs of the first factor in one matrix product: enough for full speed, and few enough to stay in cache.
const PAIRS_PER_PART: usize = 128;

pub struct RowPairs<'a> {
    first: &'a Mat<f64>,
    others: &'a [Mat<f64>],
}

fn pair_count(factor: &Mat<f64>) -> usize {
    factor.nrows() * (factor.nrows() + 1) / 2
}

fn pair_index(i: usize, k: usize) -> usize {
    i.max(k) * (i.max(k) + 1) / 2 + i.min(k)
}

/// Row r holds the entrywise product of the two rows of `factor` that `pairs[r]` names.
fn pair_products(factor: &Mat<f64>, pairs: &[(usize, usize)]) -> Mat<f64> {
    let mut products = Mat::zeros(pairs.len(), factor.ncols());
    for p in 0..factor.ncols() {
        let column = factor.col_as_slice(p);
        products
            .col_as_slice_mut(p)
            .iter_mut()
            .zip(pairs)
            .for_each(|(product, &(i, k))| *product = column[i] * column[k]);
    }
    products
}

/// [`pair_products`] of all pairs, in the order of [`pair_index`].
fn all_pair_products(factor: &Mat<f64>) -> Mat<f64> {
    pair_products(factor, &(0..factor.nrows()).flat_map(|i| (0..=i).map(move |k| (i, k))).collect::<Vec<_>>())
}

impl<'a> RowPairs<'a> {
    /// `None` if the factors are complex, or so unequal that the pair products would dwarf the Gram matrix.
    pub fn new<T: Scalar>(kronecker: &'a Kronecker<T>) -> Option<Self> {
        let Structure::Kronecker(Factors::Real([first, others @ ..])) = kronecker.structure() else { return None };
        let pairs = Self { first, others };
        (pairs.scratch() <= 2.0 * (kronecker.rows() as f64).powi(2) + 1e7).then_some(pairs)
    }

    fn other_pairs(&self) -> f64 {
        self.others.iter().map(|factor| pair_count(factor) as f64).product()
    }

    fn scratch(&self) -> f64 {
        let tables: f64 = self.others.iter().map(|factor| (pair_count(factor) * factor.ncols()) as f64).sum();
        2.0 * tables + 2.0 * self.first.ncols() as f64 * self.other_pairs()
    }

    pub fn cost(&self) -> f64 {
        let other_columns: f64 = self.others.iter().map(|factor| factor.ncols() as f64).sum();
        let columns = self.first.ncols() as f64;
        self.other_pairs() * (columns * other_columns + pair_count(self.first) as f64 * (columns + 60.0))
    }

    pub fn weighted_gram(&self, weights: &[f64], out: MatMut<f64>, control: &Control) -> Flow {
        memory::ensure(self.scratch(), "the row pairs of the Kronecker factors")?;
        let (rows, columns) = self.first.shape();
        // half[pair of the other axes, p]: D with all axes but the first contracted.
        let contraction = Kronecker::new(self.others.iter().map(all_pair_products).collect());
        let pairs = contraction.rows();
        let mut half = vec![0.0; pairs * columns];
        contraction.transform(Direction::Forward, &contraction.order, weights, &mut half);
        let half = MatRef::from_column_major_slice(&half, pairs, columns);

        // place[l * block + j]: the pair of rows j and l of the other factors' product.
        let (mut block, mut place) = (1, vec![0]);
        for factor in self.others {
            let (size, grown) = (factor.nrows(), block * factor.nrows());
            let refine = |entry: usize| {
                let (l, j) = (entry / grown, entry % grown);
                place[l / size * block + j / size] * pair_count(factor) + pair_index(l % size, j % size)
            };
            (place, block) = ((0..grown * grown).map(refine).collect::<Vec<usize>>(), grown);
        }

        let work = self.cost();
        let per_poll = ((WORK_PER_POLL / work * rows as f64) as usize).max(2);
        let per_part = PAIRS_PER_PART.div_ceil(rows);
        for (offset, group) in gemm::column_strips(per_poll * block, out) {
            control.check()?;
            parallel::for_each(work, gemm::column_strips(per_part * block, group), |(start, mut strip)| {
                let first = (offset + start) / block;
                let wanted: Vec<_> =
                    (first..first + strip.ncols() / block).flat_map(|k| (k..rows).map(move |i| (i, k))).collect();
                scratch::with(pairs * wanted.len(), |entries| {
                    let out = MatMut::from_column_major_slice_mut(entries, pairs, wanted.len());
                    gemm::multiply(out, half, pair_products(self.first, &wanted).transpose());
                    for (source, &(i, k)) in entries.chunks_exact(pairs).zip(&wanted) {
                        for (l, places) in place.chunks_exact(block).enumerate() {
                            let target = &mut gemm::column(strip.as_mut(), (k - first) * block + l)[i * block..];
                            target.iter_mut().zip(places).for_each(|(to, &place)| *to = source[place]);
                        }
                    }
                });
            });
        }
        Ok(())
    }
}
