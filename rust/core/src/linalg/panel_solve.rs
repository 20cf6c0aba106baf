//! panel ← panel · L⁻ᴴ for lower triangular L: faer's triangular solve, shared among our threads and stoppable.

use faer::linalg::matmul::matmul;
use faer::linalg::triangular_solve::solve_lower_triangular_in_place;
use faer::reborrow::{Reborrow, ReborrowMut};
use faer::{Accum, MatMut, MatRef, Par};

use super::{Entry, gemm};
use crate::runtime::control::{Control, WORK_PER_POLL};
use crate::runtime::error::Flow;
use crate::runtime::parallel;

pub fn divide_by_adjoint<T: Entry>(mut panel: MatMut<T>, lower: MatRef<T>, control: &Control) -> Flow {
    let (rows, order) = panel.shape();
    let per_poll = ((WORK_PER_POLL / (rows * order + 1) as f64) as usize).max(gemm::PANEL);
    for first in (0..order).step_by(per_poll) {
        control.check()?;
        let width = per_poll.min(order - first);
        let (known, corner) = lower.submatrix(first, 0, width, first + width).split_at_col(first);
        let work = (rows * width) as f64 * (first + width) as f64;
        let head = panel.rb_mut().subcols_mut(0, first + width);
        let strips = gemm::column_strips(parallel::chunk_len(rows, work), head.transpose_mut());
        parallel::for_each(work, strips, |(_, strip)| {
            let (left, mut right) = strip.transpose_mut().split_at_col_mut(first);
            if first > 0 {
                matmul(right.rb_mut(), Accum::Add, left.rb(), known.adjoint(), T::from_real(-1.0), Par::Seq);
            }
            solve_lower_triangular_in_place(corner.conjugate(), right.transpose_mut(), Par::Seq);
        });
    }
    Ok(())
}

#[cfg(test)]
mod tests {
    use faer::Mat;

    use super::*;
    use crate::testing::random_matrix;

    #[test]
    fn undoes_a_product_in_one_piece_or_in_several() {
        for (rows, order) in [(5, 3), (40, 301), (900, 1700)] {
            let (solution, noise) = (random_matrix(rows, order, 1), random_matrix(order, order, 2));
            let lower = Mat::from_fn(order, order, |i, j| if i > j { 0.01 * noise[(i, j)] } else { f64::from(i == j) });
            let mut panel = &solution * lower.transpose();
            divide_by_adjoint(panel.as_mut(), lower.as_ref(), &Control::unlimited()).unwrap();
            assert!((panel - solution).norm_max() < 1e-12);
        }
    }
}
