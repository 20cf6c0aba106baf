use std::rc::Rc;

use super::*;
use crate::linalg::blocks::{Blocks, Groups};
use crate::linalg::vector::{axpy, difference, map_pairs, norm, scaled};
use crate::testing::{assert_close, random_vector};

const LEN: usize = 6;
const ONES: [f64; LEN] = [1.0; LEN];
const INFINITY: f64 = f64::INFINITY;

/// A piece on six coordinates, at its first point.
struct Case {
    piece: Box<dyn Piece>,
    groups: Rc<Groups>,
}

impl Case {
    fn new(mut piece: impl Piece + 'static, groups: &Rc<Groups>) -> Self {
        piece.start(&Start { values: &random_vector(LEN, 1), units: &ONES, shift: 0.3, least_slack: 0.5 });
        Self { piece: Box::new(piece), groups: Rc::clone(groups) }
    }

    fn plain(piece: impl Piece + 'static) -> Self {
        Self::new(piece, &Rc::new(Groups::none()))
    }

    fn ranges(ends: [f64; 2], cost: f64, curvature: f64) -> Self {
        Self::plain(Ranges::new((0..LEN).map(|entry| Segment { entry, ends, anchor: 0.0, cost }).collect(), curvature))
    }

    fn terms(ridge: f64, has_floors: bool) -> Self {
        let groups = Rc::new(Groups::new([vec![0, 1, 5], vec![2], vec![3, 4]]));
        Self::new(Terms::new(Rc::clone(&groups), vec![1.0; 3], ridge, has_floors), &groups)
    }

    fn values(&self) -> Vec<f64> {
        let mut values = vec![0.0; LEN];
        self.piece.add_values(&mut values);
        values
    }

    /// The response, and the error in the correlations.
    fn linearize(&mut self, correlations: &[f64]) -> (Blocks, f64) {
        let mut response = Blocks::diagonal(vec![0.0; LEN], &self.groups);
        let at = Surroundings { correlations, scales: &ONES, norms: &ONES, mean_product: 1e-20 };
        let error = self.piece.linearize(&at, &mut response);
        (response, error)
    }

    /// Δξ and the direction for these changes of the products and of the correlations.
    fn direction(&self, response: &Blocks, change: &[f64], correlations: &[f64]) -> (Vec<f64>, Pair) {
        let mut offsets = Offsets::zeros(LEN);
        self.piece.add_offsets(change, &mut offsets);
        axpy(&mut offsets.correlations, 1.0, correlations);
        axpy(&mut offsets.values, 1.0, &response.times(&offsets.correlations));
        let direction = self.piece.direction(change, &offsets.values, correlations);
        (offsets.values, direction)
    }

    /// Follows the central path of min f(ξ) − ⟨q, ξ⟩, and returns the point on the face that it ends at.
    fn minimiser(mut self, correlations: &[f64]) -> Vec<f64> {
        loop {
            let (response, error) = self.linearize(correlations);
            let (gap, mut change) = (self.piece.point().gap(), scaled(&self.piece.products(self.piece.point()), -1.0));
            // Much nearer to its boundary, rounding errors take over the scaling of a cone.
            if gap.max(error) < 1e-9 {
                let mut face = Face { basic: vec![0.0; LEN], rests: vec![0.0; LEN], correlations: vec![f64::NAN; LEN] };
                self.piece.mark_face(&self.direction(&response, &change, &[0.0; LEN]).1, &mut face);
                let on_face = |[value, basic, rest]: [f64; 3]| if basic > 0.0 { value } else { rest };
                return map_many([&self.values(), &face.basic, &face.rests], on_face);
            }
            self.piece.add_centre(&mut change, 0.3 * gap / self.piece.degree().max(1) as f64);
            let (_, direction) = self.direction(&response, &change, &[0.0; LEN]);
            let (primal, dual) = self.piece.rates(&direction);
            let length = 0.9 / primal.max(dual).max(0.9);
            assert!(length > 1e-3, "the path is lost");
            self.piece.point_mut().advance(&direction, (length, length));
        }
    }
}

#[test]
fn a_direction_is_newtons() {
    let all = || (0..LEN).collect::<Vec<_>>();
    let cases = [
        Case::plain(Parts::new(all(), 1.0, ONES.to_vec(), 0.0)),
        Case::plain(Parts::new(all(), -1.0, ONES.to_vec(), 2.0)),
        Case::plain(Smooth::new(all(), 3.0)),
        Case::ranges([-0.5, 2.0], 0.0, 0.0),
        Case::ranges([0.0, 0.1], 1.0, 2.0),
        Case::ranges([-INFINITY, 0.4], -1.0, 0.0),
        Case::terms(0.0, false),
        Case::terms(2.0, false),
        Case::terms(0.5, true),
        Case::plain(Terms::ball(0..LEN, 0.7, 5.0)),
        Case::plain(Terms::beyond_ball(0..LEN, 0.7)),
    ];
    for mut case in cases {
        let (correlations, moved, before) = (random_vector(LEN, 2), random_vector(LEN, 3), case.values());
        let (response, error) = case.linearize(&correlations);
        let point = case.piece.point().clone();
        let change = random_vector(point.dual.len(), 4);
        let (values, Pair { primal, dual }) = case.direction(&response, &change, &moved);

        let mut products = case.piece.products(&Pair { primal: primal.clone(), ..point.clone() });
        axpy(&mut products, 1.0, &case.piece.products(&Pair { dual: dual.clone(), ..point }));
        assert_close(&products, &change, 1e-11);

        let (direction, share) = (Pair { primal, dual }, 1e-3);
        case.piece.point_mut().advance(&direction, (share, share));
        assert_close(&difference(&case.values(), &before), &scaled(&values, share), 1e-10);
        let (_, later_error) = case.linearize(&map_pairs(&correlations, &moved, |q, moved| q + share * moved));
        assert_close(&[later_error], &[(1.0 - share) * error], 1e-10);
    }
}

#[test]
fn the_path_ends_at_the_minimiser_with_its_zeros_and_bounds_exact() {
    let q = [3.0, -4.0, 0.5, -0.2, 0.6, 12.0];
    let check = |case: Case, expected: [f64; LEN]| {
        let found = case.minimiser(&q);
        assert_close(&found, &expected, 1e-5);
        let is_kink = |value: &f64| [0.0, -0.25, 1.5].contains(value);
        assert!(found.iter().zip(&expected).all(|(found, expected)| !is_kink(expected) || found == expected));
    };
    let all = || (0..LEN).collect::<Vec<_>>();
    check(Case::plain(Parts::new(all(), 1.0, ONES.to_vec(), 2.0)), [1.0, 0.0, 0.0, 0.0, 0.0, 5.5]);
    check(Case::plain(Parts::new(all(), -1.0, ONES.to_vec(), 1.0)), [0.0, -3.0, 0.0, 0.0, 0.0, 0.0]);
    check(Case::plain(Smooth::new(all(), 4.0)), q.map(|q| q / 4.0));
    check(Case::ranges([-0.25, 1.5], 0.55, 0.0), [1.5, -0.25, -0.25, -0.25, 1.5, 1.5]);
    check(Case::ranges([-0.25, 1.5], 0.0, 1.0), [1.5, -0.25, 0.5, -0.2, 0.6, 1.5]);
    check(Case::ranges([-1e20, 1.5], 0.0, 1.0), [1.5, -4.0, 0.5, -0.2, 0.6, 1.5]);
    check(Case::terms(1.0, false), [3.0, -4.0, 0.0, 0.0, 0.0, 12.0].map(|q| q * 12.0 / 13.0));
    check(Case::terms(1.0, true), [3.0, 0.0, 0.0, 0.0, 0.0, 12.0].map(|q| q * (1.0 - 153.0_f64.sqrt().recip())));
    check(Case::plain(Terms::ball(0..LEN, 0.7, 5.0)), q.map(|value| 0.7 * value / norm(&q)));
    check(Case::plain(Terms::beyond_ball(0..LEN, 0.7)), q.map(|value| value + 0.7 * value / norm(&q)));
}
