//! An orthonormal basis of the tensors that are constant along chosen axes: the null space of their differences.

use crate::linalg::vector::sum_pairs;
use crate::operator::Operator;
use crate::runtime::rates;

pub struct Constants {
    /// The length of each axis, and whether the tensors are constant along it. Neighbours of a kind are merged.
    axes: Vec<(usize, bool)>,
}

impl Constants {
    pub fn new(shape: &[usize], constant_axes: &[usize]) -> Self {
        let axes = shape.iter().enumerate().map(|(a, &length)| (length, constant_axes.contains(&a)));
        let axes: Vec<_> = axes.filter(|axis| axis.0 > 1).collect();
        let merged = |alike: &[(usize, bool)]| (alike.iter().map(|axis| axis.0).product(), alike[0].1);
        Self { axes: axes.chunk_by(|a, b| a.1 == b.1).map(merged).collect() }
    }

    /// The entries of a basis vector.
    fn height(&self) -> f64 {
        (self.columns() as f64 / self.rows() as f64).sqrt()
    }
}

fn spread(axes: &[(usize, bool)], height: f64, values: &[f64], out: &mut [f64]) {
    match *axes {
        [] | [(_, true)] => out.fill(height * values[0]),
        [(_, false)] | [(_, true), (_, false)] => {
            for out in out.chunks_exact_mut(values.len()) {
                out.iter_mut().zip(values).for_each(|(out, value)| *out = height * value);
            }
        }
        [(length, is_constant), ref rest @ ..] => {
            let parts = values.chunks_exact(values.len() / if is_constant { 1 } else { length }).cycle();
            out.chunks_exact_mut(out.len() / length).zip(parts).for_each(|(out, part)| spread(rest, height, part, out));
        }
    }
}

fn collect(axes: &[(usize, bool)], height: f64, x: &[f64], out: &mut [f64]) {
    match *axes {
        [] | [(_, true)] => out[0] += height * sum_pairs(x, x, |x, _| x),
        [(_, false)] | [(_, true), (_, false)] => {
            for x in x.chunks_exact(out.len()) {
                out.iter_mut().zip(x).for_each(|(out, x)| *out += height * x);
            }
        }
        [(length, is_constant), ref rest @ ..] => {
            let (part, step) = if is_constant { (out.len(), 0) } else { (out.len() / length, out.len() / length) };
            for (index, x) in x.chunks_exact(x.len() / length).enumerate() {
                collect(rest, height, x, &mut out[index * step..][..part]);
            }
        }
    }
}

impl Operator for Constants {
    fn rows(&self) -> usize {
        self.axes.iter().map(|axis| axis.0).product()
    }

    fn columns(&self) -> usize {
        self.axes.iter().filter(|axis| !axis.1).map(|axis| axis.0).product()
    }

    fn forward_into(&self, values: &[f64], out: &mut [f64]) {
        spread(&self.axes, self.height(), values, out);
    }

    fn adjoint_into(&self, x: &[f64], out: &mut [f64]) {
        out.fill(0.0);
        collect(&self.axes, self.height(), x, out);
    }

    fn cost(&self) -> f64 {
        rates::COPY * self.rows() as f64
    }
}
