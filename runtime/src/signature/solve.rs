//! Finds an entry's sizes from the shapes of its arguments.
//!
//! A length fixes a size `s` if it is `p*s + q`, with `p` and `q` known. With `taps : [k]` of 3
//! elements and `x : [n+k-1]` of 10, the first gives `k = 3`, and then the second gives `n = 8`.

use super::{Length, MAX_SIZE, Refinement, Signature};
use crate::value::counted;

/// What an argument tells of one length in its parameter's type.
pub(crate) struct Observation<'a> {
    pub parameter: &'a str,
    pub length: &'a Length,
    /// The axis and the rank, unless the argument is itself a size.
    pub axis: Option<(usize, usize)>,
    /// `None` for an axis inside an empty array `[]`, whose length the text does not show.
    pub value: Option<i64>,
}

impl Observation<'_> {
    /// `x has 9 elements`.
    fn fact(&self, value: i64) -> String {
        let has = |noun| format!("{} has {}", self.parameter, counted(value as usize, noun));
        match self.axis {
            None => format!("{} is {value}", self.parameter),
            Some((_, 1)) => has("element"),
            Some((0, 2)) => has("row"),
            Some((_, 2)) => has("column"),
            Some((axis, _)) => format!("{} along axis {axis}", has("element")),
        }
    }

    /// `[2*h]`.
    fn demand(&self) -> String {
        let text = &self.length.text;
        if self.axis.is_some() { format!("[{text}]") } else { format!("<{text}>") }
    }
}

impl Length {
    /// The one size that is not yet known, if this is linear in it.
    fn sole_unknown(&self, is_known: impl Fn(usize) -> bool) -> Option<usize> {
        let mut sole = None;
        for term in &self.terms {
            let mut unknowns = term.factors.iter().filter(|&&size| !is_known(size));
            if let Some(&size) = unknowns.next()
                && (unknowns.next().is_some() || *sole.get_or_insert(size) != size)
            {
                return None;
            }
        }
        sole
    }
}

impl Signature {
    /// The sizes that are not pinned and that no shapes can fix.
    pub fn unfixed_sizes(&self) -> Vec<usize> {
        let mut lengths = Vec::new();
        for parameter in &self.parameters {
            lengths.extend(&parameter.lengths);
            if let Refinement::Size(length) = &parameter.refinement {
                lengths.push(length);
            }
        }
        let mut known: Vec<bool> = self.sizes.iter().map(|size| size.pinned.is_some()).collect();
        while let Some(size) = lengths.iter().find_map(|length| length.sole_unknown(|s| known[s])) {
            known[size] = true;
        }
        (0..known.len()).filter(|&size| !known[size]).collect()
    }
}

/// The sizes that are known, each with where it came from.
pub(crate) struct Solution<'a> {
    signature: &'a Signature,
    known: Vec<Option<(i64, Origin<'a>)>>,
}

#[derive(Clone, Copy)]
enum Origin<'a> {
    Pinned,
    Parameter(&'a str),
    LeftOpenBy(&'a str),
}

impl<'a> Solution<'a> {
    /// The sizes that agree with every observation, or why there are none.
    pub fn find(signature: &'a Signature, seen: &[Observation<'a>]) -> Result<Self, String> {
        let pins = signature.sizes.iter().map(|size| Some((size.pinned?, Origin::Pinned)));
        let mut solution = Self { signature, known: pins.collect() };
        while solution.fix_one(seen)? || solution.close_one(seen) {}
        for observation in seen {
            solution.verify(observation)?;
        }
        match solution.known.iter().position(Option::is_none) {
            None => Ok(solution),
            Some(size) => Err(format!("the arguments do not fix {}", signature.sizes[size].name)),
        }
    }

    pub fn values(&self) -> Vec<i64> {
        (0..self.known.len()).map(|size| self.value(size)).collect()
    }

    /// The values that a length depends on: `, as k = 3 (from taps)`.
    pub fn because(&self, length: &Length) -> String {
        let sizes = self.signature.sizes.iter().zip(&self.known).enumerate();
        let reasons: Vec<String> = sizes
            .filter(|(index, _)| length.mentions(*index))
            .filter_map(|(_, (size, known))| {
                let (value, origin) = (*known)?;
                let origin = match origin {
                    Origin::Pinned => "pinned".to_owned(),
                    Origin::Parameter(name) => format!("from {name}"),
                    Origin::LeftOpenBy(name) => format!("as {name} is empty"),
                };
                Some(format!("{} = {value} ({origin})", size.name))
            })
            .collect();
        if reasons.is_empty() { String::new() } else { format!(", as {}", reasons.join(" and ")) }
    }

    /// A size's value, or 0 while it is unknown.
    fn value(&self, size: usize) -> i64 {
        self.known[size].map_or(0, |(value, _)| value)
    }

    fn sole_unknown(&self, length: &Length) -> Option<usize> {
        length.sole_unknown(|size| self.known[size].is_some())
    }

    /// Fixes a size from the first observation that allows it, if there is one.
    fn fix_one(&mut self, seen: &[Observation<'a>]) -> Result<bool, String> {
        for observation in seen {
            let length = observation.length;
            let (Some(value), Some(size)) = (observation.value, self.sole_unknown(length)) else {
                continue;
            };
            let refuse = |needed: String| self.refusal(observation, value, &needed);
            let at = |x| {
                let value = length.evaluate_with(|s| if s == size { x } else { self.value(s) });
                value.and_then(|value| i64::try_from(value).ok()).map(i128::from)
            };
            let (q, next) = at(0).zip(at(1)).ok_or_else(|| refuse(BEYOND_INT.to_owned()))?;
            let (p, excess) = (next - q, i128::from(value) - q);
            if p == 0 {
                continue;
            }
            if excess != 0 && (excess < 0) != (p < 0) {
                return Err(refuse(format!("at {} {q}", if p > 0 { "least" } else { "most" })));
            }
            if excess % p != 0 {
                return Err(refuse(residue_class(q.rem_euclid(p), p.abs())));
            }
            if excess / p > MAX_SIZE.into() {
                let name = &self.signature.sizes[size].name;
                return Err(format!("{}, which makes {name} over 2^56", observation.fact(value)));
            }
            self.known[size] =
                Some(((excess / p) as i64, Origin::Parameter(observation.parameter)));
            return Ok(true);
        }
        Ok(false)
    }

    /// Sets to 0 one size that only an empty array `[]` could have fixed. Returns whether there was
    /// one.
    fn close_one(&mut self, seen: &[Observation<'a>]) -> bool {
        let mut silent = seen.iter().filter(|observation| observation.value.is_none());
        let open = silent.find_map(|seen| Some((self.sole_unknown(seen.length)?, seen.parameter)));
        open.map(|(size, name)| self.known[size] = Some((0, Origin::LeftOpenBy(name)))).is_some()
    }

    fn verify(&self, observation: &Observation) -> Result<(), String> {
        let length = observation.length;
        if let (Some(size), Some(value)) = (self.sole_unknown(length), observation.value) {
            let (name, demand) = (&self.signature.sizes[size].name, observation.demand());
            let (fact, because) = (observation.fact(value), self.because(length));
            return Err(format!("{fact}, but {demand} does not fix {name}{because}"));
        }
        if (0..self.known.len()).any(|size| self.known[size].is_none() && length.mentions(size)) {
            return Ok(());
        }
        match (observation.value, length.evaluate(&self.values())) {
            (Some(value), Some(needed)) if value == needed => Ok(()),
            (Some(value), needed) => {
                let needed = needed.map_or(BEYOND_INT.to_owned(), |needed| needed.to_string());
                Err(self.refusal(observation, value, &needed))
            }
            (None, Some(0..)) => Ok(()),
            (None, needed) => Err(format!(
                "the length {} of {} would be {}{}",
                observation.demand(),
                observation.parameter,
                needed.map_or(BEYOND_INT.to_owned(), |needed| needed.to_string()),
                self.because(length)
            )),
        }
    }

    fn refusal(&self, observation: &Observation, value: i64, needed: &str) -> String {
        let (fact, demand) = (observation.fact(value), observation.demand());
        format!("{fact}, but {demand} needs {needed}{}", self.because(observation.length))
    }
}

const BEYOND_INT: &str = "more than an int holds";

/// The numbers that leave this remainder.
fn residue_class(remainder: i128, modulus: i128) -> String {
    match (remainder, modulus) {
        (0, 2) => "an even number".to_owned(),
        (_, 2) => "an odd number".to_owned(),
        (0, _) => format!("a multiple of {modulus}"),
        _ => format!("{remainder} more than a multiple of {modulus}"),
    }
}
