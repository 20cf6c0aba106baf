//! Inner products of chosen columns of a Kronecker product.
//!
//! Column (p, q) of A ⊗ B is A[:, p] ⊗ B[:, q], so its inner product with column (p′, q′) is (AᴴA)[p, p′] (BᴴB)[q, q′].

use faer::{Mat, MatMut, MatRef};

use super::Kronecker;
use crate::linalg::{Scalar, gemm, vectorized};
use crate::operator::scratch;

/// With fewer columns on one side, a matrix product runs far below its speed.
const NARROW: usize = 8;

impl<T: Scalar> Kronecker<T> {
    /// out = A_leftᵀ A_right, for real coordinates.
    pub(super) fn write_gram(&self, left: &[usize], right: &[usize], mut out: MatMut<f64>) {
        if left.len() == 1 && right.len() > 1 {
            // The result is symmetric, and the inner loops below run over `left`.
            return self.write_gram(right, left, out.transpose_mut());
        }
        let ((left_entries, left_slots), (right_entries, right_slots)) = (entries::<T>(left), entries::<T>(right));
        let height = left_entries.len();
        let places = |entries| (0..self.factors.len()).map(|axis| self.positions(axis, entries)).collect::<Vec<_>>();
        let (left_places, right_places) = (places(&left_entries), places(&right_entries));
        let mut write = |b: usize, products: &[T]| {
            let unit = T::unit(right[b] % T::WIDTH);
            match out.as_mut().col_mut(b).try_as_col_major_mut() {
                Some(column) if T::WIDTH == 1 => column.as_slice_mut().copy_from_slice(bytemuck::cast_slice(products)),
                _ => (0..left.len()).for_each(|a| {
                    out[(a, b)] =
                        (T::unit(left[a] % T::WIDTH).conjugated() * unit * products[left_slots[a]]).real_part();
                }),
            }
        };
        if self.is_small_block(height, right_entries.len()) {
            return scratch::with(height * right_entries.len(), |block| {
                self.multiply_block(&left_places, &right_places, block);
                right_slots.iter().enumerate().for_each(|(b, slot)| write(b, &block[slot * height..][..height]));
            });
        }
        let (tables, mut products) = (self.tables(), vec![T::zeroed(); height]);
        for (b, &slot) in right_slots.iter().enumerate() {
            if b == 0 || slot != right_slots[b - 1] {
                let line = |axis: usize| (tables[axis].col_as_slice(right_places[axis][slot]), &left_places[axis]);
                let (first, first_places) = line(0);
                if tables.len() == 2 {
                    let (second, second_places) = line(1);
                    let places = first_places.iter().zip(second_places);
                    products.iter_mut().zip(places).for_each(|(value, (&p, &q))| *value = first[p] * second[q]);
                } else {
                    products.iter_mut().zip(first_places).for_each(|(value, &place)| *value = first[place]);
                    for (column, places) in (1..tables.len()).map(line) {
                        products.iter_mut().zip(places).for_each(|(value, &place)| *value *= column[place]);
                    }
                }
            }
            write(b, &products);
        }
    }

    /// Whether multiplying out a block costs much less than the tables would. It must not matter whether they exist
    /// already, or results would depend on earlier calls.
    fn is_small_block(&self, height: usize, width: usize) -> bool {
        let sum = |cost: &dyn Fn(&Mat<T>) -> usize| self.factors.iter().map(cost).sum::<usize>();
        // Narrow blocks come one after another, along a path, unless the set is small.
        let suits = height.min(width) >= NARROW || height.max(width) <= NARROW * NARROW;
        let entries = height.max(NARROW) * width.max(NARROW);
        suits && 2 * entries * sum(&Mat::nrows) <= sum(&|f| f.nrows() * f.ncols().pow(2))
    }

    /// The inner products of the entries with these places along each axis, by one matrix product for each factor.
    fn multiply_block(&self, left: &[Vec<usize>], right: &[Vec<usize>], block: &mut [T]) {
        let (height, width) = (left[0].len(), right[0].len());
        let multiply = |axis: usize, out: &mut [T]| {
            let (factor, rows) = (&self.factors[axis], self.factors[axis].nrows());
            scratch::with(rows * (height + width), |chosen| {
                let columns = chosen.chunks_exact_mut(rows).zip(left[axis].iter().chain(&right[axis]));
                columns.for_each(|(column, &place)| column.copy_from_slice(factor.col_as_slice(place)));
                let (left, right) = MatRef::from_column_major_slice(chosen, rows, height + width).split_at_col(height);
                // The transpose of the block, since only the right side of a product can be conjugated.
                gemm::multiply(
                    MatMut::from_row_major_slice_mut(out, width, height),
                    right.transpose(),
                    left.conjugate(),
                );
            });
        };
        multiply(0, block);
        scratch::with(block.len(), |next| {
            for axis in 1..self.factors.len() {
                multiply(axis, next);
                vectorized(
                    #[inline(always)]
                    || block.iter_mut().zip(&*next).for_each(|(value, &next)| *value *= next),
                );
            }
        });
    }

    /// FᴴF for each factor F.
    fn tables(&self) -> &[Mat<T>] {
        let table = |(factor, adjoint): (&Mat<T>, &Mat<T>)| {
            let mut table = Mat::zeros(factor.ncols(), factor.ncols());
            gemm::multiply(table.as_mut(), adjoint.as_ref(), factor.as_ref());
            table
        };
        self.tables.get_or_init(|| self.factors.iter().zip(&self.adjoints).map(table).collect())
    }
}

/// One coordinate of each entry, where the parts of an entry are adjacent, and the slot of each coordinate among those.
fn entries<T: Scalar>(coordinates: &[usize]) -> (Vec<usize>, Vec<usize>) {
    let mut entries: Vec<usize> = Vec::with_capacity(coordinates.len());
    let slot = |&j: &usize| {
        if T::WIDTH == 1 || entries.last().is_none_or(|last| last / 2 != j / 2) {
            entries.push(j);
        }
        entries.len() - 1
    };
    let slots = coordinates.iter().map(slot).collect();
    (entries, slots)
}
