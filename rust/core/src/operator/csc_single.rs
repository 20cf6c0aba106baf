//! The products of a large sparse matrix in single precision. They wait for memory, so fewer bytes are what counts.

use std::sync::OnceLock;
use std::sync::atomic::{AtomicUsize, Ordering};

use super::{Operator, fits_single_precision, scratch};
use crate::linalg::vector::convert;
use crate::runtime::{memory, parallel};

/// With fewer entries, a matrix stays in the cache.
pub const FEWEST_ENTRIES: usize = 1 << 18;
/// The copy is made once products have taken several times as long as that will, since some callers want only a few.
const PRODUCTS_BEFORE_COPY: usize = 12;

/// The values, and the rows if they fit in two bytes.
type Compact = (Vec<f32>, Option<Vec<u16>>);

pub struct SingleCsc<'a> {
    exact: &'a dyn Operator,
    starts: &'a [usize],
    rows: &'a [u32],
    values: &'a [f64],
    products: AtomicUsize,
    copy: OnceLock<Option<Compact>>,
}

impl<'a> SingleCsc<'a> {
    /// The arrays are those of `exact`, which has checked them.
    pub(super) fn new(exact: &'a dyn Operator, starts: &'a [usize], rows: &'a [u32], values: &'a [f64]) -> Self {
        Self { exact, starts, rows, values, products: AtomicUsize::new(0), copy: OnceLock::new() }
    }

    fn copy(&self) -> Option<&Compact> {
        let build = || {
            let fits = fits_single_precision(self.values);
            memory::ensure(self.values.len() as f64, "a sparse matrix in single precision").ok().filter(|()| fits)?;
            let short = (self.rows() <= 1 << 16).then(|| self.rows.iter().map(|&row| row as u16).collect());
            Some((self.values.iter().map(|&value| value as f32).collect(), short))
        };
        (self.products.fetch_add(1, Ordering::Relaxed) >= PRODUCTS_BEFORE_COPY)
            .then(|| self.copy.get_or_init(build))?
            .as_ref()
    }

    /// Each thread adds up its own columns.
    fn scatter<I: Copy + Into<u32> + Sync>(&self, rows: &[I], values: &[f32], x: &[f64], out: &mut [f64]) {
        let (len, count) = (out.len(), parallel::chunk_len(x.len(), self.cost()));
        assert_eq!(len, self.rows());
        scratch::with(x.len().div_ceil(count) * len, |sums: &mut [f32]| {
            let parts = x.chunks(count).zip(sums.chunks_exact_mut(len)).enumerate();
            parallel::for_each(self.cost(), parts, |(part, (x, sums))| {
                sums.fill(0.0);
                for (ends, &x) in self.starts[part * count..].windows(2).zip(x).filter(|(_, x)| **x != 0.0) {
                    let ((rows, last_rows), (values, last_values)) =
                        (rows[ends[0]..ends[1]].as_chunks::<4>(), values[ends[0]..ends[1]].as_chunks::<4>());
                    // SAFETY: every row index is below the number of rows, which is the length of `sums`.
                    let mut add = |row: I, value: f32| unsafe {
                        *sums.get_unchecked_mut(row.into() as usize) += value * x as f32
                    };
                    rows.iter().zip(values).for_each(|(rows, values)| (0..4).for_each(|k| add(rows[k], values[k])));
                    last_rows.iter().zip(last_values).for_each(|(&row, &value)| add(row, value));
                }
            });
            convert(&sums[..len], out, f64::from);
            for sums in sums.chunks_exact(len).skip(1) {
                out.iter_mut().zip(sums).for_each(|(out, &sum)| *out += f64::from(sum));
            }
        });
    }

    fn gather<I: Copy + Into<u32> + Sync>(&self, rows: &[I], values: &[f32], v: &[f64], out: &mut [f64]) {
        scratch::with(self.rows(), |single: &mut [f32]| {
            convert(v, single, |value| value as f32);
            // SAFETY: every row index is below the number of rows, which is the length of `single`.
            let at = |row: I| unsafe { *single.get_unchecked(row.into() as usize) };
            parallel::for_chunks(self.cost(), out, |first, out| {
                for (ends, out) in self.starts[first..].windows(2).zip(out) {
                    let ((rows, last_rows), (values, last_values)) =
                        (rows[ends[0]..ends[1]].as_chunks::<4>(), values[ends[0]..ends[1]].as_chunks::<4>());
                    let mut sums = [0.0; 4];
                    for (rows, values) in rows.iter().zip(values) {
                        (0..4).for_each(|k| sums[k] += values[k] * at(rows[k]));
                    }
                    let rest = last_rows.iter().zip(last_values).fold(0.0, |sum, (&row, value)| sum + value * at(row));
                    *out = f64::from((sums[0] + sums[1]) + (sums[2] + sums[3]) + rest);
                }
            });
        });
    }
}

impl Operator for SingleCsc<'_> {
    fn rows(&self) -> usize {
        self.exact.rows()
    }

    fn columns(&self) -> usize {
        self.exact.columns()
    }

    fn forward_into(&self, x: &[f64], out: &mut [f64]) {
        match self.copy() {
            Some((values, Some(short))) => self.scatter(short, values, x, out),
            Some((values, None)) => self.scatter(self.rows, values, x, out),
            None => self.exact.forward_into(x, out),
        }
    }

    fn adjoint_into(&self, v: &[f64], out: &mut [f64]) {
        match self.copy() {
            Some((values, Some(short))) => self.gather(short, values, v, out),
            Some((values, None)) => self.gather(self.rows, values, v, out),
            None => self.exact.adjoint_into(v, out),
        }
    }

    fn cost(&self) -> f64 {
        self.exact.cost()
    }
}
