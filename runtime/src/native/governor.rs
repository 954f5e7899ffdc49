//! Finds out by the clock whether sharing loops among threads makes a program faster.
//!
//! No estimate can tell. A loop that reads what other cores wrote may take several times as long as
//! on one core, by how far apart the cores are just then, and the loss may show only in the code
//! after it. So where the same loops recur, in time steps or in repeated calls, the governor times
//! whole rounds of them, tries a few rounds the other way, keeps the faster way, and rests. No result
//! depends on the number of threads, so none depends on its choice.

use std::time::{Duration, Instant};

/// A lap is whole rounds, and lasts at least this long.
const SHORTEST_LAP: Duration = Duration::from_micros(100);
/// The pace of either way is the median of so many laps.
const LAPS: usize = 5;
/// A lap alone may take as many times as long as there are threads. So the first trial waits for
/// this many laps for each helper.
const LAPS_BEFORE_TRIAL: usize = 8;
/// The other way wins if it takes less than this share of the time, and stops early above that one.
const WINNING: f64 = 0.97;
const HOPELESS: f64 = 1.25;
/// Helpers may take this long to wake and to find cores of their own. Laps without them do not count
/// until then.
const WAKING: Duration = Duration::from_millis(10);
/// Loops that take this long each are beyond any core's own caches, and always gain.
const LONG_LOOP: Duration = Duration::from_millis(5);
/// A round of more loops, or so many laps of other loops, show that the program has moved on.
const MOST_LOOPS_IN_ROUND: u32 = 512;
const MOST_STRAY_LAPS: u32 = 8;
/// A rest is so many times as long as the trial before it, and doubles while the verdict stands.
const LEAST_REST: u32 = 16;
const LONG_REST: Duration = Duration::from_secs(1);
/// At rest, only one loop in so many reads the clock.
const LOOPS_PER_GLANCE: u32 = 16;

pub(super) struct Governor {
    threads: usize,
    /// The loops that are faster on one thread, if any are.
    verdict: Option<Mix>,
    phase: Phase,
    /// How many times as long as its trial the next rest is.
    rest: u32,
    /// Since when the running call has been timed, and whether it has had a loop yet.
    started: Option<Instant>,
    has_looped: bool,
}

enum Phase {
    Resting { until: Instant, loops: u32 },
    Timing(Timing),
}

/// The laps of one way.
#[derive(Default)]
struct Timing {
    /// If this is a trial of the other way, what it has to beat.
    rival: Option<Rival>,
    /// The body of the loop that begins each round.
    anchor: Option<usize>,
    lap: Lap,
    /// That of the first lap. Only laps of the same loops can be compared.
    mix: Option<Mix>,
    /// The seconds for each unit of work, in the latest laps.
    paces: [f64; LAPS],
    laps: usize,
    stray_laps: u32,
    waking: Duration,
}

#[derive(Clone, Copy)]
struct Rival {
    pace: f64,
    ended: Instant,
}

#[derive(Default)]
struct Lap {
    mix: Mix,
    /// Within calls only.
    time: Duration,
    work: f64,
    loops: u32,
    loops_in_round: u32,
    helped_loops: u32,
}

/// Some loops, as a Bloom filter of their bodies and the most work that one had.
#[derive(Clone, Copy, Default)]
struct Mix {
    bodies: u64,
    heaviest: f64,
}

impl Mix {
    fn bit(body: usize) -> u64 {
        1 << ((body as u64).wrapping_mul(0x9e37_79b9_7f4a_7c15) >> 58)
    }

    fn covers(self, body: usize, work: f64) -> bool {
        self.bodies & Self::bit(body) != 0 && work <= 1.5 * self.heaviest
    }

    fn is_like(self, other: Self) -> bool {
        let [own, other_heaviest] = [self.heaviest, other.heaviest];
        self.bodies == other.bodies && own.max(other_heaviest) <= 1.5 * own.min(other_heaviest)
    }
}

impl Governor {
    pub fn new(threads: usize) -> Self {
        let phase = Phase::Timing(Timing::default());
        Self { threads, verdict: None, phase, rest: LEAST_REST, started: None, has_looped: false }
    }

    /// Whether it need not hear that a call begins.
    #[inline]
    pub fn is_idle(&self) -> bool {
        !self.has_looped
    }

    /// The caller's own time between calls does not count, nor do calls without parallel loops.
    pub fn begin_call(&mut self, now: impl Fn() -> Instant) {
        if self.has_looped {
            self.has_looped = false;
            self.started = matches!(self.phase, Phase::Timing(_)).then(now);
        }
    }

    #[inline]
    pub fn end_call(&mut self, now: impl Fn() -> Instant) {
        if let (Some(started), Phase::Timing(timing)) = (self.started.take(), &mut self.phase)
            && self.has_looped
        {
            timing.lap.time += now() - started;
        }
    }

    /// Whether the loop that is about to run should be shared.
    pub fn shares(&mut self, body: usize, work: f64, now: impl Fn() -> Instant) -> bool {
        self.has_looped = true;
        match &mut self.phase {
            Phase::Resting { until, loops } => {
                *loops = (*loops + 1) % LOOPS_PER_GLANCE;
                if *loops == 0 && now() >= *until {
                    self.phase = Phase::Timing(Timing::default());
                }
            }
            Phase::Timing(timing) if timing.lap.loops_in_round >= MOST_LOOPS_IN_ROUND => {
                self.start_afresh(body, now());
            }
            Phase::Timing(timing) => match timing.anchor {
                None => self.start_afresh(body, now()),
                Some(anchor) if anchor == body => self.end_round(body, now()),
                Some(_) => {}
            },
        }
        if let Phase::Timing(Timing { lap, .. }) = &mut self.phase {
            lap.mix.bodies |= Mix::bit(body);
            lap.mix.heaviest = lap.mix.heaviest.max(work);
            lap.work += work;
            lap.loops += 1;
            lap.loops_in_round += 1;
        }
        !self.alone().is_some_and(|mix| mix.covers(body, work))
    }

    /// Records that a helper took part in the last loop.
    pub fn note_help(&mut self) {
        if let Phase::Timing(timing) = &mut self.phase {
            timing.lap.helped_loops += 1;
        }
    }

    /// The loops that now run on one thread.
    fn alone(&self) -> Option<Mix> {
        match &self.phase {
            Phase::Timing(Timing { rival: Some(_), mix, .. }) => {
                mix.filter(|_| self.verdict.is_none())
            }
            _ => self.verdict,
        }
    }

    fn start_afresh(&mut self, anchor: usize, now: Instant) {
        self.phase = Phase::Timing(Timing { anchor: Some(anchor), ..Timing::default() });
        self.started = Some(now);
    }

    fn end_round(&mut self, anchor: usize, now: Instant) {
        let is_shared = self.alone().is_none();
        let Phase::Timing(timing) = &mut self.phase else { return };
        timing.lap.time += now - self.started.replace(now).unwrap_or(now);
        timing.lap.loops_in_round = 0;
        if timing.lap.time < SHORTEST_LAP {
            return;
        }
        let lap = std::mem::take(&mut timing.lap);
        let is_stray = !timing.mix.get_or_insert(lap.mix).is_like(lap.mix);
        timing.stray_laps = if is_stray { timing.stray_laps + 1 } else { 0 };
        // What was judged of other loops says nothing of these.
        let is_outdated = self.verdict.is_some_and(|judged| !judged.is_like(lap.mix));
        if is_outdated && !is_stray {
            self.verdict = None;
            self.start_afresh(anchor, now);
        } else if lap.time > LONG_LOOP * lap.loops && timing.rival.is_none() {
            self.verdict = None;
            self.phase = Phase::Resting { until: now + LONG_REST, loops: 0 };
        } else if timing.stray_laps > MOST_STRAY_LAPS {
            self.start_afresh(anchor, now);
        } else if is_shared && 2 * lap.helped_loops < lap.loops && timing.waking < WAKING {
            timing.waking += lap.time;
        } else if !is_stray {
            timing.paces[timing.laps % LAPS] = lap.time.as_secs_f64() / lap.work;
            timing.laps += 1;
            self.judge(is_shared, now);
        }
    }

    /// Goes on to the next phase, if the laps so far are enough.
    fn judge(&mut self, is_shared: bool, now: Instant) {
        let Phase::Timing(timing) = &mut self.phase else { return };
        let mut paces = timing.paces;
        let paces = &mut paces[..timing.laps.min(LAPS)];
        paces.sort_unstable_by(f64::total_cmp);
        let (best, pace) = (paces[0], paces[paces.len() / 2]);
        let Some(rival) = timing.rival else {
            let needed = if is_shared { LAPS_BEFORE_TRIAL * (self.threads - 1) } else { 0 };
            if timing.laps >= needed.max(LAPS) {
                let (rival, anchor, mix) = (Rival { pace, ended: now }, timing.anchor, timing.mix);
                *timing = Timing { rival: Some(rival), anchor, mix, ..Timing::default() };
            }
            return;
        };
        // In their first lap, helpers fetch what would then stay in their caches.
        let is_hopeless = timing.laps > usize::from(is_shared) && best > HOPELESS * rival.pace;
        if timing.laps < LAPS && !is_hopeless {
            return;
        }
        if pace < WINNING * rival.pace {
            (self.verdict, self.rest) = (timing.mix.filter(|_| !is_shared), LEAST_REST);
        }
        let trial = now - rival.ended;
        let rest = (trial * self.rest).min(LONG_REST).max(trial * LEAST_REST);
        self.rest = self.rest.saturating_mul(2).min(u16::MAX.into());
        self.phase = Phase::Resting { until: now + rest, loops: 0 };
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use std::cell::Cell;

    /// A loop's body, and its microseconds alone and shared.
    type Loop = (usize, u64, u64);

    /// Runs a governor against a clock that only the loops move.
    struct Simulation {
        governor: Governor,
        clock: Cell<Instant>,
        is_helped: bool,
    }

    impl Simulation {
        fn new(threads: usize) -> Self {
            let clock = Cell::new(Instant::now());
            Self { governor: Governor::new(threads), clock, is_helped: true }
        }

        fn wait(&self, microseconds: u64) -> u64 {
            self.clock.set(self.clock.get() + Duration::from_micros(microseconds));
            microseconds
        }

        /// The microseconds of one call. Serial code after its loops takes `penalty` if they were shared.
        fn call(&mut self, loops: &[Loop], penalty: u64) -> u64 {
            self.governor.begin_call(|| self.clock.get());
            let (mut time, mut was_shared) = (0, false);
            for &(body, alone, shared) in loops {
                was_shared = self.governor.shares(body, alone as f64, || self.clock.get());
                time += self.wait(if was_shared { shared } else { alone });
                if was_shared && self.is_helped {
                    self.governor.note_help();
                }
            }
            time += self.wait(if was_shared { penalty } else { 0 });
            self.governor.end_call(|| self.clock.get());
            time
        }

        fn mean(&mut self, calls: u64, loops: &[Loop], penalty: u64) -> f64 {
            (0..calls).map(|_| self.call(loops, penalty)).sum::<u64>() as f64 / calls as f64
        }
    }

    #[test]
    fn repeated_calls_come_close_to_the_faster_way() {
        assert!(Simulation::new(2).mean(100_000, &[(1, 2, 5), (2, 2, 5)], 0) < 4.0 * 1.03);
        assert!(Simulation::new(2).mean(100_000, &[(1, 20, 11)], 0) < 11.0 * 1.01);
        assert!(Simulation::new(64).mean(10_000, &[(1, 6000, 100)], 0) < 100.0 * 1.05);
    }

    #[test]
    fn the_time_steps_of_one_call_do_too() {
        let steps = [(2, 3, 7), (3, 3, 7)].repeat(50_000);
        let time = Simulation::new(2).call(&[&[(1, 50, 30)], &steps[..]].concat(), 0);
        assert!((time as f64) < 300_000.0 * 1.05, "{time}");
    }

    #[test]
    fn a_loss_after_the_loop_counts_but_the_callers_own_time_does_not() {
        let mut simulation = Simulation::new(2);
        let call = |k: u64| {
            simulation.wait(k % 7 * 300);
            simulation.call(&[(1, 40, 20)], 60)
        };
        assert!((0..20_000).map(call).sum::<u64>() < 20_000 * 42);
    }

    #[test]
    fn a_verdict_spares_other_and_larger_loops() {
        let mut simulation = Simulation::new(2);
        simulation.mean(300, &[(1, 4, 10)], 0);
        assert_eq!(simulation.call(&[(1, 4, 10)], 0), 4);
        assert_eq!(simulation.call(&[(1, 400, 210)], 0), 210);
        assert_eq!(simulation.call(&[(2, 4, 3)], 0), 3);
    }

    #[test]
    fn a_verdict_is_revised_when_the_machine_changes() {
        let mut simulation = Simulation::new(2);
        simulation.mean(10_000, &[(1, 20, 50)], 0);
        simulation.mean(60_000, &[(1, 20, 11)], 0);
        assert!(simulation.mean(10_000, &[(1, 20, 11)], 0) < 11.5);
    }

    #[test]
    fn helpers_that_never_come_in_time_are_not_woken() {
        let mut simulation = Simulation { is_helped: false, ..Simulation::new(2) };
        assert!(simulation.mean(200_000, &[(1, 10, 15)], 0) < 10.3);
    }

    #[test]
    fn long_loops_and_few_calls_are_never_tried_alone() {
        assert_eq!(Simulation::new(2).mean(1000, &[(1, 20_000, 10_000)], 0), 10_000.0);
        assert_eq!(Simulation::new(16).mean(100, &[(1, 16_000, 1000)], 0), 1000.0);
    }
}
