//! The few largest of many scores, in two passes. Single precision is enough to rank by, and halves what is read.

use super::vector::positions;
use super::vectorized;

/// The positions of up to `count` of the largest scores, in falling order. Scores below `share` of the largest are left
/// out, and so are those that are not positive.
pub fn largest(scores: &[f32], count: usize, share: f32) -> Vec<usize> {
    const LANES: usize = 64;
    // The largest scores mostly fall into different buckets, so the buckets' maxima give a threshold that few others pass.
    // Positive floats are ordered as their bits are, and a maximum of integers is one instruction.
    let mut buckets = vec![0_i32; count.saturating_mul(2).min(scores.len()).max(1).next_multiple_of(LANES)];
    vectorized(
        #[inline(always)]
        || {
            for stretch in bytemuck::cast_slice::<f32, i32>(scores).chunks(buckets.len()) {
                buckets.iter_mut().zip(stretch).for_each(|(top, &bits)| *top = bits.max(*top));
            }
        },
    );
    let score = |bits: i32| f32::from_bits(bits.cast_unsigned());
    let mut threshold = (share * score(buckets.iter().copied().max().unwrap_or(0))).max(f32::MIN_POSITIVE);
    if let Some(rank) = buckets.len().checked_sub(count).filter(|_| count > 0) {
        threshold = threshold.max(score(*buckets.select_nth_unstable(rank).1));
    }
    let mut found = positions(scores, scores, usize::MAX, move |score, _| score >= threshold).unwrap_or_default();
    found.sort_by_cached_key(|&i| !scores[i].to_bits());
    found.truncate(count);
    found
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::testing::random_vector;

    #[test]
    fn agrees_with_sorting() {
        for (len, count) in [(9, 1), (50, 80), (3000, 7), (3000, 900)] {
            let scores: Vec<f32> = random_vector(len, 5).iter().map(|&score| score as f32).collect();
            let mut sorted: Vec<usize> = (0..len).collect();
            sorted.sort_by(|&i, &j| scores[j].total_cmp(&scores[i]));
            let floor = 0.8 * scores[sorted[0]];
            sorted.retain(|&i| scores[i] >= floor);
            sorted.truncate(count);
            assert_eq!(largest(&scores, count, 0.8), sorted);
        }
    }
}
