//! B = Q R in double-double arithmetic, following columns into and out of B.

use qd::Quad;

use super::wide::Wide;
use super::wide_triangle::WideTriangle;

/// A vector as Q · `inside` + `outside`.
pub struct Split {
    pub inside: Wide,
    pub outside: Wide,
}

#[derive(Default)]
pub struct WideQr {
    basis: Vec<Wide>,
    triangle: WideTriangle,
}

impl WideQr {
    /// R.
    pub fn triangle(&self) -> &WideTriangle {
        &self.triangle
    }

    /// Gram–Schmidt, twice, which makes even a tiny remainder orthogonal to Q at its own scale.
    pub fn split(&self, vector: &Wide) -> Split {
        let (mut inside, mut outside) = (Wide::zeros(self.basis.len()), vector.clone());
        for (j, column) in self.basis.iter().enumerate().cycle().take(2 * self.basis.len()) {
            let coefficient = column.dot(&outside);
            outside.axpy(-coefficient, column);
            inside.set(j, inside.get(j) + coefficient);
        }
        Split { inside, outside }
    }

    /// Appends a column, which must have a part outside the others.
    pub fn push(&mut self, Split { inside, outside }: Split) {
        let length = outside.dot(&outside).sqrt();
        self.basis.push(outside.scaled(length.recip()));
        self.triangle.upper.push(inside);
        self.triangle.diagonal.push(length);
    }

    pub fn remove(&mut self, position: usize) {
        let WideTriangle { upper, diagonal } = &mut self.triangle;
        upper.remove(position);
        diagonal.remove(position);
        let mut rotations: Vec<(Quad, Quad)> = Vec::new();
        for j in position..upper.len() {
            // The column has moved left, so it has one entry below its diagonal.
            let (column, below) = (&mut upper[j], diagonal[j]);
            for (i, &(cos, sin)) in (position..).zip(&rotations) {
                let (a, b) = (column.get(i), column.get(i + 1));
                column.set(i, cos * a + sin * b);
                column.set(i + 1, cos * b - sin * a);
            }
            let length = (column.get(j) * column.get(j) + below * below).sqrt();
            let (cos, sin) = (column.get(j) / length, below / length);
            (*column, diagonal[j]) = (Wide::from_fn(j, |i| column.get(i)), length);
            let (mut left, mut right) = (self.basis[j].scaled(cos), self.basis[j + 1].scaled(cos));
            left.axpy(sin, &self.basis[j + 1]);
            right.axpy(-sin, &self.basis[j]);
            (self.basis[j], self.basis[j + 1]) = (left, right);
            rotations.push((cos, sin));
        }
        self.basis.pop();
    }

    /// out ← out + scale · Q c.
    pub fn add_combination(&self, out: &mut Wide, scale: Quad, c: &Wide) {
        self.basis.iter().enumerate().for_each(|(j, column)| out.axpy(scale * c.get(j), column));
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::linalg::vector::{map_pairs, max_abs};
    use crate::testing::{assert_close, random_vector};

    #[test]
    fn solves_with_nearly_parallel_columns_after_removals() {
        let common = random_vector(21, 0);
        let column = |seed| Wide::new(&map_pairs(&common, &random_vector(21, seed), |a, b| a + 1e-14 * b));
        let (mut columns, mut qr) = ((1..15).map(column).collect::<Vec<_>>(), WideQr::default());
        columns.iter().for_each(|column| qr.push(qr.split(column)));
        for position in [13, 0, 5] {
            columns.remove(position);
            qr.remove(position);
        }
        let (x, mut y) = (random_vector(columns.len(), 20), Wide::zeros(21));
        columns.iter().zip(&x).for_each(|(column, &x)| y.axpy(x.into(), column));
        let Split { inside, outside } = qr.split(&y);
        assert!(max_abs(outside.rounded()) < 1e-29);
        assert_close(qr.triangle().solve(inside).rounded(), &x, 1e-14);

        let mut v = Wide::zeros(21);
        qr.add_combination(&mut v, Quad::ONE, &qr.triangle().solve_transposed(Wide::new(&x)));
        assert_close(&columns.iter().map(|column| column.dot(&v).0).collect::<Vec<_>>(), &x, 1e-14);
    }
}
