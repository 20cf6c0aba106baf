//! out ← out + scale · panel · panelᴴ on the lower triangle, where block Cholesky and Gram matrices spend their time.

use faer::linalg::matmul::matmul;
use faer::linalg::matmul::triangular::{self, BlockStructure};
use faer::reborrow::ReborrowMut;
use faer::{Accum, MatMut, MatRef, Par};

use super::Entry;
use super::gemm::{PANEL, column_strips};
use crate::runtime::control::{Control, WORK_PER_POLL};
use crate::runtime::error::Flow;
use crate::runtime::parallel;

/// Entries above the diagonal of `out` may change too.
pub fn add_gram<T: Entry>(mut out: MatMut<T>, panel: MatRef<T>, scale: f64, control: &Control) -> Flow {
    let (order, scale) = (out.nrows(), T::from_real(scale));
    for first in (0..panel.ncols()).step_by(PANEL) {
        let panel = panel.subcols(first, PANEL.min(panel.ncols() - first));
        let work_per_column = 0.5 * (order * panel.ncols()) as f64;
        for (offset, group) in column_strips((WORK_PER_POLL / work_per_column) as usize, out.rb_mut()) {
            control.check()?;
            let work = work_per_column * group.ncols() as f64;
            // Each strip packs the panel again, so one thread takes them all as one.
            let width = if parallel::threads_for(work) == 1 { group.ncols() } else { PANEL };
            parallel::for_each(work, column_strips(width, group), |(start, strip)| {
                let top = offset + start;
                add_strip(strip.subrows_mut(top, order - top), panel.subrows(top, order - top), scale);
            });
        }
    }
    Ok(())
}

/// Some columns of the result, from their diagonal down.
fn add_strip<T: Entry>(strip: MatMut<T>, panel: MatRef<T>, scale: T) {
    let (width, full, lower) = (strip.ncols(), BlockStructure::Rectangular, BlockStructure::TriangularLower);
    let ((corner, below), (own, others)) = (strip.split_at_row_mut(width), panel.split_at_row(width));
    // On a small corner, the whole product is faster than its half.
    let shape = if width < PANEL { full } else { lower };
    triangular::matmul(corner, shape, Accum::Add, own, full, own.adjoint(), full, scale, Par::Seq);
    matmul(below, Accum::Add, others, own.adjoint(), scale, Par::Seq);
}

#[cfg(test)]
mod tests {
    use faer::Mat;

    use super::*;
    use crate::testing::random_matrix;

    #[test]
    fn adds_the_lower_triangle_on_any_number_of_threads() {
        for (order, depth, threads) in [(0, 3, 1), (5, 0, 1), (7, 3, 1), (301, PANEL + 5, 1), (301, PANEL + 5, 2)] {
            let (panel, mut out) = (random_matrix(order, depth, 1), Mat::identity(order, order));
            let expected = &out - &panel * panel.transpose();
            parallel::with_threads(threads, || add_gram(out.as_mut(), panel.as_ref(), -1.0, &Control::unlimited()))
                .unwrap();
            assert!((0..order).all(|i| (0..=i).all(|j| (out[(i, j)] - expected[(i, j)]).abs() < 1e-11)));
        }
    }
}
