//! The Newton system of the cone program, reduced to (A D Aᵀ + E) Δv = b.
//!
//! D is the part of each entry's W² that acts on x. A free entry gets a larger D than any other, which is a proximal
//! term. E is the identity for the squared fit, and under a noise bound the ball's W² with its radius held fixed.

use qd::Quad;

use super::cone::{Pair, Scaling};
use super::matrix::Parts;
use super::program::{Point, Program};
use crate::linalg::wide::Wide;
use crate::linalg::wide_triangle::WideTriangle;
use crate::proof::run::Run;
use crate::runtime::error::Flow;

const FREE_WEIGHT: f64 = 1e4;

pub struct Newton<'a> {
    program: &'a Program,
    point: &'a Point,
    pub scalings: Vec<Scaling>,
    free_weights: Vec<Quad>,
    factor: WideTriangle,
    /// y − A x − r.
    pub infeasibility: Wide,
    correlation: Parts,
}

impl<'a> Newton<'a> {
    pub fn new(run: &Run, program: &'a Program, point: &'a Point) -> Flow<Self> {
        let scalings: Vec<Scaling> = point.cones.iter().map(Scaling::new).collect();
        let (penalised, ball) = (program.costs.len(), scalings.get(program.costs.len()));
        let largest = (0..penalised).map(|j| scalings[j].square(0, 0).0 * program.norms[j].powi(2)).fold(0.0, f64::max);
        let free_weight = |norm: &f64| Quad::from(FREE_WEIGHT * largest / (norm * norm));
        let free_weights: Vec<Quad> = program.norms[penalised..].iter().map(free_weight).collect();
        let block = |a: usize| {
            program.parts(
                |j, b| scalings[j].square(1 + a, 1 + b),
                |j, b| if a == b { free_weights[j] } else { Quad::ZERO },
            )
        };
        let rows = run.problem.y.len();
        let edge =
            ball.map(|ball| Wide::from_fn(rows, |i| ball.square(0, 1 + i)).scaled(ball.square(0, 0).sqrt().recip()));
        let extra = |i: usize, j: usize| match ball.zip(edge.as_ref()) {
            Some((ball, edge)) => ball.square(1 + i, 1 + j) - edge.get(i) * edge.get(j),
            None => Quad::from(f64::from(i == j)),
        };
        let factor =
            WideTriangle::cholesky(program.matrix.weighted_gram(run, &[block(0), block(1)], extra)?, run.control)?;

        let mut infeasibility = Wide::new(run.problem.y);
        infeasibility.axpy(-Quad::ONE, &program.matrix.forward(&program.signal(point)));
        infeasibility.axpy(-Quad::ONE, &program.residual(point));
        let correlation = program.matrix.adjoint(&point.dual);
        Ok(Self { program, point, scalings, free_weights, factor, infeasibility, correlation })
    }

    /// The change that removes the infeasibility, given the shift of each cone.
    pub fn direction(&self, shifts: &[Vec<Quad>]) -> Point {
        // The change is affine in Δv, so its effect at Δv = 0 gives the right-hand side.
        let (program, mut defect) = (self.program, self.infeasibility.clone());
        let known = self.change(shifts, Wide::zeros(self.point.dual.rounded().len()));
        defect.axpy(-Quad::ONE, &program.matrix.forward(&program.signal(&known)));
        defect.axpy(-Quad::ONE, &program.residual(&known));
        self.change(shifts, self.factor.solve(self.factor.solve_transposed(defect)))
    }

    fn change(&self, shifts: &[Vec<Quad>], dual: Wide) -> Point {
        let (penalised, pulls) = (self.program.costs.len(), self.program.matrix.adjoint(&dual));
        let cone = |(j, (scaling, shift)): (usize, (&Scaling, &Vec<Quad>))| {
            let change = if j < penalised {
                vec![Quad::ZERO, -pulls[0].get(j), -pulls[1].get(j)]
            } else {
                let mut change: Vec<Quad> =
                    (0..shift.len()).map(|i| if i == 0 { Quad::ZERO } else { -dual.get(i - 1) }).collect();
                change[0] = scaling.primal_change(shift, &change)[0] / scaling.square(0, 0);
                change
            };
            Pair { primal: scaling.primal_change(shift, &change), dual: change }
        };
        let cones = self.scalings.iter().zip(shifts).enumerate().map(cone).collect();
        let free = [0, 1].map(|part| {
            let pull = |j: usize| self.correlation[part].get(penalised + j) + pulls[part].get(penalised + j);
            Wide::from_fn(self.free_weights.len(), |j| self.free_weights[j] * pull(j))
        });
        Point { cones, free, dual }
    }
}
