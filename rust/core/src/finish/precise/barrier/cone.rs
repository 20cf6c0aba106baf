//! The second-order cone u₀ ≥ ‖u₁‖ and the scaling of Nesterov and Todd (1997).
//!
//! With J = diag(1, −1, …, −1), the scaling of a pair (ξ, z) is the W with W² = η² (2 w wᵀ − J) and W z = W⁻¹ξ.

use qd::Quad;

pub fn dot(a: &[Quad], b: &[Quad]) -> Quad {
    a.iter().zip(b).fold(Quad::ZERO, |sum, (a, b)| sum + a * b)
}

/// a + scale · b.
pub fn add(a: &[Quad], scale: Quad, b: &[Quad]) -> Vec<Quad> {
    a.iter().zip(b).map(|(a, b)| a + scale * b).collect()
}

/// aᵀ J b.
fn hyperbolic(a: &[Quad], b: &[Quad]) -> Quad {
    a[0] * b[0] - dot(&a[1..], &b[1..])
}

/// The step along `change` at which `point` leaves the cone.
pub fn step_to_boundary(point: &[Quad], change: &[Quad]) -> f64 {
    let inverse = hyperbolic(point, point).recip();
    let (linear, square) = (hyperbolic(point, change) * inverse, hyperbolic(change, change) * inverse);
    let rate = (linear * linear - square).0.max(0.0).sqrt() - linear.0;
    if rate > 0.0 { rate.recip() } else { f64::INFINITY }
}

/// A primal and a dual point inside the cone, or a change of them.
#[derive(Clone)]
pub struct Pair {
    pub primal: Vec<Quad>,
    pub dual: Vec<Quad>,
}

pub struct Scaling {
    eta: Quad,
    w: Vec<Quad>,
    /// 1 / (1 + w₀).
    bend: Quad,
    /// W z.
    centre: Vec<Quad>,
}

impl Scaling {
    pub fn new(Pair { primal, dual }: &Pair) -> Self {
        let (primal_size, dual_size) = (hyperbolic(primal, primal).sqrt(), hyperbolic(dual, dual).sqrt());
        let twice = Quad::from(2.0);
        let unit = (twice + twice * dot(primal, dual) / (primal_size * dual_size)).sqrt().recip();
        let (p, d) = (unit / primal_size, unit / dual_size);
        let w: Vec<Quad> = (0..primal.len()).map(|i| p * primal[i] + if i == 0 { d } else { -d } * dual[i]).collect();
        let (eta, bend) = ((primal_size / dual_size).sqrt(), (Quad::ONE + w[0]).recip());
        let scaling = Self { eta, w, bend, centre: Vec::new() };
        Self { centre: scaling.apply(dual, false), ..scaling }
    }

    /// Entry (i, j) of W².
    pub fn square(&self, i: usize, j: usize) -> Quad {
        let sign = if i != j {
            0.0
        } else if i == 0 {
            -1.0
        } else {
            1.0
        };
        self.eta * self.eta * (Quad::from(2.0) * self.w[i] * self.w[j] + Quad::from(sign))
    }

    /// The change of ξ that goes with a change of z: `shift` − W² · `dual_change`.
    pub fn primal_change(&self, shift: &[Quad], dual_change: &[Quad]) -> Vec<Quad> {
        add(shift, -Quad::ONE, &self.apply(&self.apply(dual_change, false), false))
    }

    /// The shift that leads to ξ ∘ z = `target`, allowing for the second-order error of the `predicted` change.
    pub fn corrected_shift(&self, pair: &Pair, predicted: &Pair, target: Quad) -> Vec<Quad> {
        let (a, b, centre) = (self.apply(&predicted.primal, true), self.apply(&predicted.dual, false), &self.centre);
        let mut wanted: Vec<Quad> = (0..a.len()).map(|i| -(a[0] * b[i] + b[0] * a[i])).collect();
        wanted[0] = target - dot(&a, &b);
        // The u with centre ∘ u = wanted.
        let (head, inverse) = (hyperbolic(centre, &wanted) / hyperbolic(centre, centre), centre[0].recip());
        let mut u: Vec<Quad> = wanted.iter().zip(centre).map(|(wanted, c)| (wanted - head * c) * inverse).collect();
        u[0] = head;
        add(&self.apply(&u, false), -Quad::ONE, &pair.primal)
    }

    /// W u, or W⁻¹ u.
    fn apply(&self, u: &[Quad], inverse: bool) -> Vec<Quad> {
        let (scale, sign) = if inverse { (self.eta.recip(), -Quad::ONE) } else { (self.eta, Quad::ONE) };
        let inner = dot(&self.w[1..], &u[1..]);
        let mut out = add(u, sign * u[0] + self.bend * inner, &self.w);
        out[0] = self.w[0] * u[0] + sign * inner;
        out.iter().map(|value| scale * value).collect()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn wide(values: [f64; 3]) -> Vec<Quad> {
        values.map(Quad::from).to_vec()
    }

    #[test]
    fn scaling_maps_the_dual_point_to_the_primal_one() {
        let pair = Pair { primal: wide([3.0, 1.0, -2.0]), dual: wide([0.5, 0.3, 0.39]) };
        let scaling = Scaling::new(&pair);
        let (left, centre) = (scaling.primal_change(&pair.primal, &pair.dual), scaling.apply(&pair.primal, true));
        for i in 0..3 {
            let row: Vec<Quad> = (0..3).map(|j| scaling.square(i, j)).collect();
            let errors = [left[i], centre[i] - scaling.centre[i], dot(&row, &pair.dual) - pair.primal[i]];
            assert!(errors.iter().all(|error| error.0.abs() < 1e-28));
        }
    }

    #[test]
    fn a_step_ends_on_the_boundary() {
        let point = wide([5.0, 3.0, 0.0]);
        assert!((step_to_boundary(&point, &wide([0.0, 0.0, 2.0])) - 2.0).abs() < 1e-14);
        assert!((step_to_boundary(&point, &wide([-1.0, 0.0, 0.0])) - 2.0).abs() < 1e-14);
        assert_eq!(step_to_boundary(&point, &wide([1.0, 0.0, 0.5])), f64::INFINITY);
    }
}
