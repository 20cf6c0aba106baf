//! The weighted Gram matrix of a real Kronecker product A ⊗ B, by two matrix products.
//!
//! Its entry ((i, j), (k, l)) is Σₚ Σ_q A[i,p] A[k,p] · D[p,q] · B[j,q] B[l,q]. With P_A holding the entrywise products
//! of the row pairs i ≥ k, and P_B likewise, all entries are in P_A D P_Bᵀ. More factors work the same way.

use faer::{Mat, MatMut, MatRef};

use super::{Direction, Factors, Kronecker};
use crate::control::Control;
use crate::error::Flow;
use crate::linalg::{Scalar, gemm};
use crate::operator::{Operator, Structure};
use crate::{memory, parallel};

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

fn pair_products(factor: &Mat<f64>) -> Mat<f64> {
    let pairs: Vec<(usize, usize)> = (0..factor.nrows()).flat_map(|i| (0..=i).map(move |k| (i, k))).collect();
    Mat::from_fn(pairs.len(), factor.ncols(), |pair, p| factor[(pairs[pair].0, p)] * factor[(pairs[pair].1, p)])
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
        let contraction = Kronecker::new(self.others.iter().map(pair_products).collect());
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
        let per_poll = ((2e9 / work * rows as f64) as usize).max(2);
        for (offset, group) in gemm::column_strips(per_poll * block, out) {
            control.check()?;
            parallel::for_each(work, gemm::column_strips(block, group), |(start, mut strip)| {
                let k = (offset + start) / block;
                let first_pairs = Mat::from_fn(columns, rows - k, |p, i| self.first[(k + i, p)] * self.first[(k, p)]);
                let mut entries = Mat::zeros(pairs, rows - k);
                gemm::multiply(entries.as_mut(), half, first_pairs.as_ref());
                for (l, places) in place.chunks_exact(block).enumerate() {
                    let column = gemm::column(strip.as_mut(), l);
                    for (i, target) in column[k * block..].chunks_exact_mut(block).enumerate() {
                        let source = entries.col_as_slice(i);
                        target.iter_mut().zip(places).for_each(|(target, &place)| *target = source[place]);
                    }
                }
            });
        }
        Ok(())
    }
}
