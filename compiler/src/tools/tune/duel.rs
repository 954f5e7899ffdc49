//! Tells a faster program from noise, by timing two in turns.

/// The pairs of runs. Of two equal programs, one wins all but one pair in at most one duel of
/// sixteen, and then seldom by the margin.
pub const ROUNDS: usize = 7;
const MOST_LOSSES: usize = 1;
/// A pair that is closer than this counts as lost, so that a duel of equals ends soon.
const TIE: f64 = 0.99;
/// A challenger must take at most this share of the holder's time.
pub const MARGIN: f64 = 0.97;

/// The times of the holder and the challenger in the median pair, if the challenger is clearly the
/// faster. `time` runs the holder for 0, and the challenger for 1.
pub fn duel<E>(mut time: impl FnMut(usize) -> Result<f64, E>) -> Result<Option<[f64; 2]>, E> {
    let (mut pairs, mut losses) = (Vec::new(), 0);
    for round in 0..ROUNDS {
        // Each goes first in turn, so that a drift in the machine's speed favours neither.
        let mut pair = [0.0; 2];
        for side in [round % 2, 1 - round % 2] {
            pair[side] = time(side)?;
        }
        losses += usize::from(pair[1] > TIE * pair[0]);
        if losses > MOST_LOSSES {
            return Ok(None);
        }
        pairs.push(pair);
    }
    pairs.sort_by(|a, b| (a[1] / a[0]).total_cmp(&(b[1] / b[0])));
    Ok(Some(pairs[ROUNDS / 2]).filter(|[holder, challenger]| *challenger <= MARGIN * holder))
}

#[cfg(test)]
mod tests {
    use super::*;

    fn against_100(times: [f64; ROUNDS]) -> Option<[f64; 2]> {
        let mut times = times.into_iter();
        duel(|side| if side == 0 { Some(100.0) } else { times.next() }.ok_or(())).unwrap()
    }

    #[test]
    fn a_clear_gain_survives_one_disturbed_run() {
        assert_eq!(against_100([80.0, 81.0, 300.0, 79.0, 82.0, 83.0, 78.0]), Some([100.0, 81.0]));
    }

    #[test]
    fn a_small_or_unsteady_gain_is_noise() {
        assert_eq!(against_100([98.5, 98.0, 98.5, 50.0, 98.0, 98.5, 98.0]), None);
        assert_eq!(against_100([70.0, 110.0, 70.0, 70.0, 120.0, 70.0, 70.0]), None);
    }
}
