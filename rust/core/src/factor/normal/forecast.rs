//! What a normal matrix will cost, from shapes and from a few products that show the pattern of one of its columns.
//!
//! It builds no matrix. Where only an ordering could tell the fill, it assumes none, and the plan then corrects it.

use super::gram::{self, Gram};
use super::sparse::{self, DENSE_SHARE, NARROW_BAND};
use super::{BORDER_GAIN, Border, dense, stacked};
use crate::linalg::blocks::Groups;
use crate::linalg::matvec::streaming_cost;
use crate::linalg::rounding;
use crate::linalg::sparse_cholesky::Analysis;
use crate::linalg::vector::{axpy, map_pairs, max_abs, nonzeros, scatter};
use crate::operator::{Adjoint, Operator, Structure, probe};
use crate::runtime::error::Flow;
use crate::runtime::{memory, rates};

/// Ordering a sparse matrix takes as long as forming it this often, and this many values for each of its entries.
const ORDERING: f64 = 30.0;
const ORDERING_ROOM: f64 = 10.0;

pub struct Forecast {
    /// The work that is done once, that of each factorisation, and that of a solve.
    pub set_up: f64,
    pub factor: f64,
    pub solve: f64,
    /// The values that it takes.
    pub room: f64,
}

impl Forecast {
    /// For B W Bᵀ + X, whose first factors are in single precision.
    pub fn of_rows(blocks: &[&dyn Operator], inner: &Groups) -> Flow<Self> {
        let gram = Gram::of_rows(blocks, inner);
        let dense = |forming: f64| Self::dense(gram.shape().0 as f64, gram.cost(inner).min(forming), gram.room(), true);
        // Asking a mask for its structure would build its matrix.
        let is_dense = |block: &&dyn Operator| {
            block.sampling().is_none() && matches!(block.structure(), Structure::Dense(_) | Structure::Kronecker(_))
        };
        let stencil =
            (!blocks.iter().any(is_dense)).then(|| Stencil::probe(&[&Adjoint(stacked(blocks))])).transpose()?;
        Ok(match stencil.filter(|stencil| stencil.dense_rows == 0.0) {
            Some(stencil) => stencil.cheapest(dense(stencil.forming()), false),
            None => dense(f64::INFINITY),
        })
    }

    /// For Bᵀ W B + X. With `is_grid`, a sparse pattern is taken for that of a picture. With `is_uniform`, the dense rows
    /// keep one weight.
    pub fn of_columns(blocks: &[&dyn Operator], is_grid: bool, is_uniform: bool) -> Flow<Self> {
        let (order, stencil) = (blocks[0].columns() as f64, Stencil::probe(blocks)?);
        let explicit = |rows: f64| rows * gram::column_cost(order);
        let (once, each) =
            if is_uniform { (explicit(stencil.dense_rows), 0.0) } else { (0.0, explicit(stencil.dense_rows)) };
        let forming = each + stencil.forming().min(explicit(stencil.sparse_rows));
        let dense = Self::dense(order, forming, order * stencil.dense_rows + stencil.entries, false);
        Ok(stencil.cheapest(Self { set_up: once, ..dense }, is_grid))
    }

    fn dense(order: f64, forming: f64, room: f64, is_single: bool) -> Self {
        let (factor, solve) = (forming + dense::cost(order, is_single), streaming_cost((order * order) as usize));
        Self { set_up: 0.0, factor, solve, room: room + order * order }
    }
}

/// The counts of BᵀB, if all its columns are like the one that is probed.
#[derive(Default)]
struct Stencil {
    order: f64,
    dense_rows: f64,
    /// The other rows, their entries, and the multiply–adds of their Gram matrix.
    sparse_rows: f64,
    entries: f64,
    products: f64,
    /// The entries of a column of that matrix, and how far they reach from its diagonal.
    neighbours: f64,
    bandwidth: f64,
    /// Whether its square has more entries than that of a band would.
    spreads: bool,
}

impl Stencil {
    fn probe(blocks: &[&dyn Operator]) -> Flow<Self> {
        let (order, most) = (blocks[0].columns(), blocks.iter().map(|block| block.rows()).max().unwrap_or(0));
        memory::ensure(4.0 * (order + most) as f64, "the products that price a factorisation")?;
        // Irrational shares of the length fall on no edge of a picture.
        let units = [0.382, 0.707].map(|share| scatter(order, &[(share * order as f64) as usize], &[1.0]));
        let mut stencil = Self { order: order as f64, ..Self::default() };
        let (mut column, mut sparse) = (units[0].clone(), Vec::new());
        let image = |block: &dyn Operator, x: &[f64], left_out: &[usize]| {
            let mut rows = pattern(block.forward(x));
            left_out.iter().for_each(|&i| rows[i] = 0.0);
            rows
        };
        for &block in blocks {
            // A row that holds two distant columns is taken to hold all.
            let [first, second] = units.each_ref().map(|unit| nonzeros(&image(block, unit, &[])));
            let shared: Vec<usize> = first.iter().copied().filter(|i| second.binary_search(i).is_ok()).collect();
            let own = pattern(block.adjoint(&image(block, &units[0], &shared)));
            let rows = (block.rows() - shared.len()) as f64;
            if nonzeros(&own).len() as f64 >= rows {
                stencil.dense_rows += block.rows() as f64;
                continue;
            }
            let entries = (first.len() - shared.len()) as f64 * order as f64;
            stencil.dense_rows += shared.len() as f64;
            stencil.sparse_rows += rows;
            stencil.entries += entries;
            stencil.products += 0.5 * entries * (entries / rows + 1.0);
            axpy(&mut column, 1.0, &own);
            sparse.push((block, shared));
        }
        let near = nonzeros(&column);
        for (block, shared) in &sparse {
            let next = pattern(block.adjoint(&image(*block, &scatter(order, &near, &vec![1.0; near.len()]), shared)));
            axpy(&mut column, 1.0, &next);
        }
        stencil.neighbours = near.len() as f64;
        stencil.bandwidth = 0.5 * (near[near.len() - 1] - near[0]) as f64;
        stencil.spreads = nonzeros(&column).len() >= 2 * near.len();
        Ok(stencil)
    }

    fn forming(&self) -> f64 {
        rates::INDEXED * (self.products + 4.0 * self.entries)
    }

    /// `dense`, or else a sparse factor with a border.
    fn cheapest(&self, dense: Forecast, is_grid: bool) -> Forecast {
        let &Self { order, dense_rows, bandwidth, .. } = self;
        let (band, pattern) = (order * (bandwidth + 1.0), order * 0.5 * (self.neighbours + 1.0));
        let (fill, factor, ordering) = if bandwidth <= NARROW_BAND as f64 {
            (band, sparse::band_cost(band, bandwidth), 0.0)
        } else {
            // Nested dissection (George, 1973) leaves some n log n entries on a plane, and more in a volume.
            let levels = (2.0 + bandwidth.min(order / bandwidth)).log2();
            let grid = band.min(5.0 * order.max(bandwidth * bandwidth) * levels);
            let fill = if is_grid && self.spreads { pattern.max(grid) } else { pattern };
            (fill, Analysis::cost(fill), 1.0)
        };
        let solve = sparse::solve_cost(order, fill);
        let factor = self.forming() + factor + Border::cost(order, dense_rows, solve);
        if self.neighbours > DENSE_SHARE * order || BORDER_GAIN * factor > dense.factor {
            return dense;
        }
        let border = dense_rows * (2.0 * order + dense_rows);
        Forecast {
            set_up: ordering * ORDERING * self.forming(),
            factor,
            solve: solve + streaming_cost(border as usize),
            room: fill + border + sparse::COPIES * self.entries + ordering * ORDERING_ROOM * pattern,
        }
    }
}

/// Values above 0, in no order that could cancel, where `values` has more than the rounding errors of a fast transform.
fn pattern(values: Vec<f64>) -> Vec<f64> {
    let noise = rounding::HARMLESS * max_abs(&values);
    map_pairs(
        &values,
        &probe::random_vector(values.len(), 0),
        |value, size| {
            if value.abs() > noise { size.abs() } else { 0.0 }
        },
    )
}
