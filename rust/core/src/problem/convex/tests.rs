use super::*;
use crate::linalg::vector::{difference, dot, norm, scaled};
use crate::problem::penalty::Terms;
use crate::testing::{assert_close, random_vector};

const LEN: usize = 300;

fn for_each_function(test: impl Fn(&dyn Convex)) {
    let cycle = |values: &[f64], len: usize| Vec::from_iter(values.iter().copied().cycle().take(len));
    let (each, infinity) = (|values: &[f64]| PerEntry::from(cycle(values, LEN)), f64::INFINITY);
    let ends = Ends {
        lower: each(&[-0.2, -infinity, 0.0, -infinity, -1.0]),
        upper: each(&[0.1, 0.3, 0.0, infinity, infinity]),
    };
    test(&Equality);
    test(&Ball { radius: 2.0 });
    test(&Squared { curvature: 3.0 });
    test(&Pinball { zone: Ends::ZERO, below: 0.2, above: 0.9 });
    test(&Pinball { zone: ends.clone(), below: 0.5, above: 0.5 });
    test(&Bounds::without_ridge(Ends::same(0.2, 0.5)));
    test(&Bounds { ends, ridge: each(&[0.0, 2.0, 0.5]) });
    let listed =
        Terms::from_owners((0..LEN).map(|j| j * j % 7 + j % 2).collect::<Vec<_>>().iter().map(|t| t % 5).collect());
    for terms in [Terms::runs(LEN, 1), Terms::Regular { planes: 3, count: 50, width: 2 }, listed] {
        for (nonnegative, ridge) in [(false, 0.0), (true, 0.0), (false, 0.7), (true, 0.7)] {
            let weights = cycle(&[1.0, 0.0, 0.3, infinity], terms.count());
            test(&Norms::new(&Penalty::weighted(terms.clone(), nonnegative, weights), 0.8, ridge));
        }
    }
}

/// By Moreau's identity, the proximal map splits any t into a u and a z at which Fenchel's inequality is tight.
#[test]
fn the_proximal_map_yields_a_pair_without_a_gap() {
    for_each_function(|function| {
        for step in [0.3, 4.0] {
            let target = random_vector(LEN, 1);
            let mut u = target.clone();
            function.conjugate_prox(0, &mut u, step);
            let z = scaled(&difference(&target, &u), step.recip());
            assert!(norm(&function.domain().excess(&z)) < 1e-13 && function.dual_gauge(&u) <= 1.0 + 1e-14);
            assert!((function.value(&z) + function.conjugate(&u).0 - dot(&u, &z)).abs() < 1e-11);
        }
    });
}

#[test]
fn a_clipped_dual_is_feasible_and_bounds_the_function_from_below() {
    for_each_function(|function| {
        let (mut u, mut z) = (random_vector(LEN, 2), random_vector(LEN, 3));
        let was_feasible = function.dual_gauge(&u) <= 1.0;
        function.clip_dual(&mut u);
        assert_eq!(u == random_vector(LEN, 2), was_feasible);
        assert!(function.dual_gauge(&u) <= 1.0 + 1e-14);
        function.domain().project(&mut z);
        assert!(function.value(&z) + function.conjugate(&u).0 >= dot(&u, &z) - 1e-11);
    });
}

#[test]
fn single_precision_follows_double() {
    for_each_function(|function| {
        let mut double = random_vector(LEN, 4);
        let mut single: Vec<f32> = crate::linalg::float::narrowed(&double);
        function.conjugate_prox(0, &mut double, 0.6);
        function.conjugate_prox(0, &mut single, 0.6);
        assert_close(&crate::linalg::float::widened(&single), &double, 1e-6);
    });
}
