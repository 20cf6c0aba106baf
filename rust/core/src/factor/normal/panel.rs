//! Gram matrices from explicit columns, a panel at a time.

use faer::linalg::triangular_solve::solve_lower_triangular_in_place;
use faer::reborrow::ReborrowMut;
use faer::{Mat, MatMut, MatRef, Par};

use crate::linalg::blocks::Blocks;
use crate::linalg::rank_update::add_gram;
use crate::linalg::vector::{map_pairs, update};
use crate::linalg::{gemm, vectorized};
use crate::runtime::control::Control;
use crate::runtime::error::Flow;

/// Collects columns c, and adds sign · c cᵀ to a lower triangle.
pub struct Panel<'a> {
    out: MatMut<'a, f64>,
    sign: f64,
    /// A scale s and a triangle L that first turn each column into L⁻¹ (s ∘ c).
    pub whitening: Option<(&'a [f64], MatRef<'a, f64>)>,
    control: &'a Control<'a>,
    columns: Mat<f64>,
    filled: usize,
}

impl<'a> Panel<'a> {
    pub fn new(out: MatMut<'a, f64>, sign: f64, control: &'a Control<'a>) -> Self {
        Self { columns: Mat::zeros(out.nrows(), gemm::PANEL), out, sign, whitening: None, control, filled: 0 }
    }

    /// Room for one more column.
    #[inline(always)]
    pub fn next(&mut self) -> Flow<&mut [f64]> {
        if self.filled == gemm::PANEL {
            self.flush()?;
        }
        self.filled += 1;
        Ok(self.columns.col_as_slice_mut(self.filled - 1))
    }

    #[inline(never)]
    pub fn flush(&mut self) -> Flow {
        let mut filled = self.columns.as_mut().subcols_mut(0, std::mem::take(&mut self.filled));
        if let Some((scale, lower)) = self.whitening {
            (0..filled.ncols()).for_each(|j| update(gemm::column(filled.rb_mut(), j), scale, |c, scale| c * scale));
            solve_lower_triangular_in_place(lower, filled.rb_mut(), Par::Seq);
        }
        add_gram(self.out.rb_mut(), filled.as_ref(), self.sign, self.control)
    }

    /// Adds C W Cᵀ as the columns of C R, for a root R of W. That of d + κ u uᵀ has the columns √dⱼ eⱼ + γ u · uⱼ / √dⱼ.
    pub fn add_weighted(&mut self, columns: &[f64], weights: &Blocks) -> Flow {
        let rows = self.out.nrows();
        let column = |j: usize| &columns[j * rows..][..rows];
        let (mut roots, mut image) =
            (map_pairs(&weights.diagonal, &weights.diagonal, |d, _| d.sqrt()), vec![0.0; rows]);
        vectorized(
            #[inline(always)]
            || {
                for (gain, members, vector) in weights.iter().filter(|(gain, ..)| *gain != 0.0) {
                    let members = || members.iter().zip(vector).filter(|(j, _)| weights.diagonal[**j] > 0.0);
                    let mut square = 0.0;
                    for (k, (&j, &u)) in members().enumerate() {
                        let kept = f64::from(k > 0);
                        image.iter_mut().zip(column(j)).for_each(|(image, a)| *image = kept * *image + u * a);
                        square += u * u / weights.diagonal[j];
                    }
                    let bend = gain / (1.0 + (1.0 + gain * square).max(0.0).sqrt());
                    for (&j, &u) in members() {
                        let root = std::mem::take(&mut roots[j]);
                        let (share, sources) = (bend * u / root, column(j).iter().zip(&image));
                        self.next()?
                            .iter_mut()
                            .zip(sources)
                            .for_each(|(out, (a, image))| *out = root * a + share * image);
                    }
                }
                for (j, &root) in roots.iter().enumerate().filter(|(_, root)| **root != 0.0) {
                    self.next()?.iter_mut().zip(column(j)).for_each(|(out, a)| *out = root * a);
                }
                self.flush()
            },
        )
    }
}
