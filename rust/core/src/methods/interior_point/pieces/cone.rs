//! The second-order cone u₀ ≥ ‖u₁‖ and the scaling of Nesterov and Todd (1997). A point is its head u₀, then its tail.
//!
//! With J = diag(1, −1, …, −1), the scaling of a pair (ξ, z) is W = η V, where V² = 2 w wᵀ − J and W z = W⁻¹ξ. The product
//! of two points is a ∘ b = (aᵀb, a₀ b₁ + b₀ a₁), and its eigenvalues are the head plus and minus the length of the tail.

use super::piece::recentring;

#[inline(always)]
pub fn tail_dot(a: &[f64], b: &[f64]) -> f64 {
    a[1..].iter().zip(&b[1..]).map(|(a, b)| a * b).sum()
}

/// aᵀ J b.
#[inline(always)]
fn hyperbolic(a: &[f64], b: &[f64]) -> f64 {
    a[0] * b[0] - tail_dot(a, b)
}

/// The inverse of the step along `change` at which `point` leaves the cone, or at most 0 if it never does.
#[inline(always)]
pub fn rate(point: &[f64], change: &[f64]) -> f64 {
    let (size, linear, square) = (hyperbolic(point, point), hyperbolic(point, change), hyperbolic(change, change));
    ((linear * linear - square * size).max(0.0).sqrt() - linear) / size
}

/// The relative change of the distance from `point` to the boundary, to first order.
pub fn growth(point: &[f64], change: &[f64]) -> f64 {
    2.0 * hyperbolic(point, change) / hyperbolic(point, point)
}

/// Writes the w of a pair, and returns η².
#[inline(always)]
pub fn scale(primal: &[f64], dual: &[f64], w: &mut [f64]) -> f64 {
    let (primal_size, dual_size) = (hyperbolic(primal, primal).sqrt(), hyperbolic(dual, dual).sqrt());
    let (sizes, ratio) = (primal_size * dual_size, primal_size / dual_size);
    let unit = (2.0 * ratio * (sizes + primal[0] * dual[0] + tail_dot(primal, dual))).sqrt().recip();
    w.iter_mut().zip(primal.iter().zip(dual)).for_each(|(w, (primal, dual))| *w = unit * (primal - ratio * dual));
    w[0] = (1.0 + tail_dot(w, w)).sqrt();
    ratio
}

/// V u for `sign` = 1 and V⁻¹u for −1, as its head and the multiple of w₁ that its tail adds to u₁.
#[inline(always)]
fn turned(w: &[f64], u: &[f64], sign: f64) -> (f64, f64) {
    let inner = tail_dot(w, u);
    (w[0] * u[0] + sign * inner, sign * u[0] + inner / (1.0 + w[0]))
}

/// out = W⁻¹ξ ∘ W z.
#[inline(always)]
pub fn product(w: &[f64], primal: &[f64], dual: &[f64], out: &mut [f64]) {
    let ((a, a_share), (b, b_share)) = (turned(w, primal, -1.0), turned(w, dual, 1.0));
    let share = a * b_share + b * a_share;
    for (out, (w, (primal, dual))) in out.iter_mut().zip(w.iter().zip(primal.iter().zip(dual))) {
        *out = a * dual + b * primal + share * w;
    }
    out[0] = primal[0] * dual[0] + tail_dot(primal, dual);
}

/// Writes the Δξ that alone changes the product by `change`: W u, for the u with W z ∘ u = `change`.
#[inline(always)]
pub fn shift(w: &[f64], dual: &[f64], change: &[f64], out: &mut [f64]) {
    let (centre, share) = turned(w, dual, 1.0);
    let head = (centre * change[0] - tail_dot(dual, change) - share * tail_dot(w, change)) / hyperbolic(dual, dual);
    let inverse = centre.recip();
    for (out, (w, (dual, change))) in out.iter_mut().zip(w.iter().zip(dual.iter().zip(change))) {
        *out = (change - head * (dual + share * w)) * inverse;
    }
    out[0] = head;
    let (head, share) = turned(w, out, 1.0);
    out.iter_mut().zip(w).for_each(|(out, w)| *out += share * w);
    out[0] = head;
}

/// Adds to `change` what brings both eigenvalues of `product` into the band.
#[inline(always)]
pub fn add_recentring(change: &mut [f64], product: &[f64], band: (f64, f64)) {
    let length = tail_dot(product, product).sqrt();
    let (upper, lower) = (recentring(product[0] + length, band), recentring(product[0] - length, band));
    let share = if length > 0.0 { 0.5 * (upper - lower) / length } else { 0.0 };
    change[1..].iter_mut().zip(&product[1..]).for_each(|(change, product)| *change += share * product);
    change[0] += 0.5 * (upper + lower);
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::testing::assert_close;

    #[test]
    fn the_scaling_maps_the_dual_point_to_the_primal_one() {
        let (primal, dual, mut w) = ([3.0, 1.0, -2.0], [0.5, 0.3, 0.39], [0.0; 3]);
        let ratio = scale(&primal, &dual, &mut w);
        let inner = w[0] * dual[0] + tail_dot(&w, &dual);
        let image = [0, 1, 2].map(|i| ratio * (2.0 * inner * w[i] + if i == 0 { -dual[i] } else { dual[i] }));
        assert_close(&image, &primal, 1e-12);

        let (mut own, mut moved) = ([0.0; 3], [0.0; 3]);
        product(&w, &primal, &dual, &mut own);
        shift(&w, &dual, &own, &mut moved);
        assert_close(&moved, &primal, 1e-12);
    }

    #[test]
    fn a_step_ends_on_the_boundary() {
        let point = [5.0, 3.0, 0.0];
        assert_close(&[rate(&point, &[0.0, 0.0, 2.0]), rate(&point, &[-1.0, 0.0, 0.0])], &[0.5, 0.5], 1e-14);
        assert!(rate(&point, &[1.0, 0.0, 0.5]) <= 0.0);
    }
}
