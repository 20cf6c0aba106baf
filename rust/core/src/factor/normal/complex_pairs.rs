//! C W Cᵀ for a complex Kronecker product C = F ⊗ G, where W has a 2 × 2 block for each complex entry.
//!
//! Such a block maps c to a c + b c̄, so the matrix maps v to P v + Q v̄ with P = C diag(a) Cᴴ and Q = C diag(b) Cᵀ. As in
//! the real case, all entries of either come from two matrix products over the pairs of rows of F and of G.

use faer::reborrow::ReborrowMut;
use faer::{Mat, MatMut, MatRef, c64};

use crate::linalg::blocks::{Blocks, Groups};
use crate::linalg::gemm;
use crate::runtime::control::Control;
use crate::runtime::error::Flow;

pub struct ComplexPairs<'a> {
    first: &'a Mat<c64>,
    /// The factors of G.
    others: &'a [Mat<c64>],
}

/// Whether each group is the two parts of one entry.
pub fn are_entries(groups: &Groups) -> bool {
    groups.width == Some(2) && groups.members.chunks(2).all(|pair| pair[0] % 2 == 0 && pair[1] == pair[0] + 1)
}

impl<'a> ComplexPairs<'a> {
    pub fn new(factors: &'a [Mat<c64>]) -> Option<Self> {
        factors.split_first().filter(|(_, others)| !others.is_empty()).map(|(first, others)| Self { first, others })
    }

    /// The pairs of rows of G, and its columns.
    fn table_shape(&self) -> (f64, f64) {
        let size = |side: fn(&Mat<c64>) -> usize| self.others.iter().map(|factor| side(factor) as f64).product::<f64>();
        (size(Mat::nrows).powi(2), size(Mat::ncols))
    }

    /// The values that it needs beside the result.
    pub fn room(&self) -> f64 {
        let (pairs, columns) = self.table_shape();
        4.0 * pairs * (columns + (self.first.ncols() + self.first.nrows()) as f64)
    }

    pub fn cost(&self) -> f64 {
        let ((pairs, columns), (rows, depth)) = (self.table_shape(), self.first.shape());
        let (first_pairs, depth) = (0.5 * (rows * (rows + 1)) as f64, depth as f64);
        pairs * (columns * (80.0 + 10.0 * depth) + first_pairs * (10.0 * depth + 100.0)) + 80.0 * first_pairs * depth
    }

    /// Overwrites the lower triangle of `out`. The groups of `weights` count only if they are entries.
    pub fn gram(&self, weights: &Blocks, mut out: MatMut<f64>, control: &Control) -> Flow {
        let others = self.others[1..].iter().fold(self.others[0].clone(), |product, factor| product.kron(factor));
        let (block, depth) = (others.nrows(), self.first.ncols());
        let halves = [0, 1].map(|part| {
            let table = Mat::from_fn(block * block, others.ncols(), |pair, q| {
                others[(pair % block, q)] * partner(others[(pair / block, q)], part)
            });
            let (mut half, weights) = (Mat::zeros(block * block, depth), entry_weights(weights, part));
            gemm::multiply(
                half.as_mut(),
                table.as_ref(),
                MatRef::from_column_major_slice(&weights, others.ncols(), depth),
            );
            half
        });
        for k in 0..self.first.nrows() {
            control.check()?;
            let below = self.first.nrows() - k;
            let [linear, conjugate] = [0, 1].map(|part| {
                let pairs =
                    Mat::from_fn(depth, below, |p, i| self.first[(k + i, p)] * partner(self.first[(k, p)], part));
                let mut entries = Mat::zeros(block * block, below);
                gemm::multiply(entries.as_mut(), halves[part].as_ref(), pairs.as_ref());
                entries
            });
            for (l, part) in (0..block).flat_map(|l| [(l, 0), (l, 1)]) {
                let column = &mut gemm::column(out.rb_mut(), 2 * (k * block + l) + part)[2 * k * block..];
                for (i, target) in column.as_chunks_mut::<2>().0.chunks_exact_mut(block).enumerate() {
                    let sources =
                        linear.col_as_slice(i)[l * block..].iter().zip(&conjugate.col_as_slice(i)[l * block..]);
                    for (target, (p, q)) in target.iter_mut().zip(sources) {
                        *target = if part == 0 { [p.re + q.re, p.im + q.im] } else { [q.im - p.im, p.re - q.re] };
                    }
                }
            }
        }
        Ok(())
    }
}

/// The second value of a pair, as it enters P (part 0) or Q (part 1).
fn partner(value: c64, part: usize) -> c64 {
    if part == 0 { value.conj() } else { value }
}

/// a (part 0) or b (part 1) for each entry.
fn entry_weights(weights: &Blocks, part: usize) -> Vec<c64> {
    let sign = if part == 0 { 1.0 } else { -1.0 };
    let mut all: Vec<c64> = weights.diagonal.chunks(2).map(|pair| (0.5 * (pair[0] + sign * pair[1])).into()).collect();
    if are_entries(&weights.groups) {
        for (gain, members, vector) in weights.iter() {
            let u = c64::new(vector[0], vector[1]);
            all[members[0] / 2] += 0.5 * gain * u * partner(u, part);
        }
    }
    all
}
