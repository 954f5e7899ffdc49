//! Hill climbing over schedules: changes one directive at a time, and keeps what is clearly faster.
//!
//! Only the changes are given to the search, which chooses the rest anew. So a new tile for an outer
//! loop comes with inner tiles that suit it.

use super::agreement::disagreement;
use super::duel::{MARGIN, ROUNDS, duel};
use super::workshop::{Attempt, Built, Candidate, Fault, Workshop};
use crate::plan::Entry;
use crate::tools::bench::results::{Run, duration};
use crate::tools::{Result, tell};
use lsz_runtime::Array;
use lsz_runtime::interrupt::Deferral;
use rustc_hash::FxHashSet;
use std::time::{Duration, Instant};

/// A candidate is stopped when it has run for so many times as long as the first, and a second more.
const PATIENCE: u32 = 4;

pub struct Climb<'a> {
    pub workshop: &'a Workshop<'a>,
    pub started: Instant,
    pub limit: Duration,
    /// Saves the text of each new best schedule.
    pub keep: &'a dyn Fn(&str) -> Result<()>,
}

pub struct Outcome {
    pub schedule: String,
    /// The directives in which it differs from the first, but for those that follow from them.
    pub changes: Vec<String>,
    /// The nanoseconds of a call, with the first schedule and with this one.
    pub times: Option<[f64; 2]>,
    pub tried: usize,
    /// Whether the alternatives ran out before the time did.
    pub is_complete: bool,
}

/// A candidate that has been built and run.
struct Contender {
    candidate: Candidate,
    built: Built,
    run: Run,
}

struct State {
    first: Contender,
    /// What the first one gave, and how long its process took.
    results: Vec<Array>,
    lasted: Duration,
    /// The best since, and how many times as fast as the first its duels have made it.
    better: Option<(Contender, f64)>,
    /// The code of each candidate so far.
    seen: FxHashSet<u128>,
    tried: usize,
}

impl State {
    fn best(&self) -> &Contender {
        self.better.as_ref().map_or(&self.first, |(best, _)| best)
    }
}

impl Climb<'_> {
    pub fn run(&self, candidate: Candidate) -> Attempt<Outcome> {
        let schedule = candidate.text.clone();
        let mut outcome =
            Outcome { schedule, changes: Vec::new(), times: None, tried: 0, is_complete: false };
        let mut state = match self.start(candidate) {
            Err(Fault::Late) => return Ok(outcome),
            state => state?,
        };
        outcome.is_complete = self.ascend(&mut state)?;
        (outcome.tried, outcome.times) = (state.tried, Some([state.first.run.median; 2]));
        if let Some((best, gain)) = &state.better
            && let Some(times) = self.confirm(&state.first, best, *gain)?
        {
            let texts =
                |of: &Contender| Vec::from_iter(of.candidate.given.entries.iter().map(Entry::text));
            let old = texts(&state.first);
            outcome.changes = texts(best).into_iter().filter(|it| !old.contains(it)).collect();
            (outcome.schedule, outcome.times) = (best.candidate.text.clone(), Some(times));
        }
        Ok(outcome)
    }

    fn end(&self) -> Instant {
        self.started + self.limit
    }

    fn progress(&self, text: &str) {
        if !Deferral::has_signal() {
            tell(&format!("[{:3.0} s] {text}", self.started.elapsed().as_secs_f64()));
        }
    }

    fn start(&self, candidate: Candidate) -> Attempt<State> {
        let built = self.workshop.build(&candidate, self.end())?;
        let launched = Instant::now();
        let (run, results) = self.workshop.time_and_read(&built, self.end())?;
        let (lasted, seen) = (launched.elapsed(), FxHashSet::from_iter([candidate.code]));
        let (time, count) = (duration(run.median), candidate.alternatives.len());
        self.progress(&format!("a call takes {time}; alternatives to try: {count}"));
        Ok(State {
            first: Contender { candidate, built, run },
            results,
            lasted,
            better: None,
            seen,
            tried: 0,
        })
    }

    /// Goes through the alternatives until a whole sweep gains nothing, and tells whether it got there.
    fn ascend(&self, state: &mut State) -> Attempt<bool> {
        let (mut swept, mut has_gained) = (FxHashSet::default(), false);
        loop {
            // A winner's last duel needs some of the time.
            let reserve = (state.lasted * 2 * ROUNDS as u32).min(self.limit / 4);
            let deadline =
                self.end() - if state.better.is_some() { reserve } else { Duration::ZERO };
            if Instant::now() >= deadline || Deferral::has_signal() {
                return Ok(false);
            }
            let mut untried = state.best().candidate.alternatives.iter();
            match untried.find(|change| swept.insert(change.text())).cloned() {
                Some(change) => has_gained |= self.try_change(state, &change, deadline)?,
                None if std::mem::take(&mut has_gained) => swept.clear(),
                None => return Ok(true),
            }
        }
    }

    /// Tells whether the change has made a new best.
    fn try_change(&self, state: &mut State, change: &Entry, deadline: Instant) -> Attempt<bool> {
        let mut given = state.best().candidate.given.clone();
        given.entries.retain(|entry| !entry.is_rival_of(change));
        given.entries.push(change.clone());
        let mut is_new = |candidate: &Candidate| {
            candidate.given.entries.iter().any(|entry| entry.is_rival_of(change))
                && state.seen.insert(candidate.code)
        };
        let Some(candidate) = self.workshop.plan(given).filter(|it| is_new(it)) else {
            return Ok(false);
        };
        let (remark, winner) = match self.challenge(state, candidate, deadline) {
            Ok(judged) => judged,
            Err(Fault::Late) if Instant::now() >= deadline => return Ok(false),
            Err(fault) => (format!("rejected: {fault}"), None),
        };
        state.tried += 1;
        self.progress(&format!("{}  {remark}", change.text()));
        let Some((winner, gain)) = winner else { return Ok(false) };
        (self.keep)(&winner.candidate.text)?;
        let so_far = state.better.as_ref().map_or(1.0, |(_, gain)| *gain);
        state.better = Some((winner, so_far * gain));
        Ok(true)
    }

    /// What to say of a candidate and, if it beats the best, by how much.
    fn challenge(
        &self,
        state: &State,
        candidate: Candidate,
        deadline: Instant,
    ) -> Attempt<(String, Option<(Contender, f64)>)> {
        let built = self.workshop.build(&candidate, deadline)?;
        let patience = Instant::now() + state.lasted * PATIENCE + Duration::from_secs(1);
        let (run, results) = self.workshop.time_and_read(&built, deadline.min(patience))?;
        if let Some(how) = disagreement(&state.results, &results, self.workshop.options.strict_fp) {
            return Err(format!("its result disagrees: {how}").into());
        }
        // A busy machine disturbs the best sample least, so that decides who may duel.
        let (best, time) = (state.best(), duration(run.median));
        if run.best > MARGIN * best.run.best && run.median > MARGIN * MARGIN * best.run.median {
            return Ok((time, None));
        }
        let challenger = Contender { candidate, built, run };
        Ok(match self.duel([best, &challenger], deadline)? {
            None => (format!("{time}, no faster when timed again"), None),
            Some([old, new]) => {
                let remark = format!("{}, {:.2}x faster: kept", duration(new), old / new);
                (remark, Some((challenger, old / new)))
            }
        })
    }

    fn duel(&self, sides: [&Contender; 2], deadline: Instant) -> Attempt<Option<[f64; 2]>> {
        duel(|side| Ok(self.workshop.time(&sides[side].built, deadline)?.median))
    }

    /// Times the best against the first once more, since the duels that chose it flatter it. If
    /// there is no time for that, their `gain` stands.
    fn confirm(&self, first: &Contender, best: &Contender, gain: f64) -> Attempt<Option<[f64; 2]>> {
        self.progress("timing the best against the first");
        match self.duel([first, best], self.end()) {
            Err(Fault::Late) => Ok(Some([first.run.median, first.run.median / gain])),
            verdict => verdict,
        }
    }
}
