//! About how many cycles a block of the loop IR waits for memory, when it runs again and again.
//!
//! Each address is taken as linear in the indexes of the loops around it, which gives the lines that
//! a loop touches in all: its footprint. A loop whose every iteration fits in a cache fetches its
//! footprint into that cache once. Any other fetches what its body does, at each trip.

use super::{Binary, Element, Expr, Function, Stmt, Value};
use crate::tuning::{
    CACHES, LINE_BYTES, PAGE_BYTES, SHORT_RUN_PENALTY, STREAMED_BYTES, UNKNOWN_TRIPS,
};
use rustc_hash::FxHashMap;

const LINE: f64 = LINE_BYTES as f64;

type Definitions<'d> = &'d dyn Fn(Value) -> Option<&'d Expr>;

/// `definition` knows the values from outside the block too.
pub fn stalls<'d>(block: &[Stmt], function: &Function, definition: Definitions<'d>) -> f64 {
    let mut reader = Reader { function, definition, known: FxHashMap::default(), depth: 0 };
    let whole = Nest { trips: 1.0, ..reader.nest(block) };
    let waits = |&(capacity, cycles): &(f64, f64)| match whole.footprint(0).occupied <= capacity {
        true => 0.0,
        false => whole.fetched(0, capacity) * cycles,
    };
    CACHES.iter().map(waits).sum()
}

/// A value as a guess, and how far it moves with the index of the loop at each depth.
#[derive(Clone, Default)]
struct Linear {
    /// For an address, the buffer that it is in.
    base: Option<Value>,
    first: f64,
    slopes: Vec<f64>,
}

impl Linear {
    fn slope(&self, depth: usize) -> f64 {
        self.slopes.get(depth).copied().unwrap_or(0.0)
    }

    /// `a*self + b*other`.
    fn mixed(&self, a: f64, other: &Self, b: f64) -> Self {
        let depths = 0..self.slopes.len().max(other.slopes.len());
        let slopes = depths.map(|depth| a * self.slope(depth) + b * other.slope(depth)).collect();
        Self { base: self.base, first: a * self.first + b * other.first, slopes }
    }

    fn moves(&self) -> bool {
        self.slopes.iter().any(|&slope| slope != 0.0)
    }
}

/// The accesses of one loop's own body that move together, as those of a tile's copies do.
struct Stream {
    address: Linear,
    /// Where each starts, and how many bytes it has.
    spans: Vec<(f64, f64)>,
}

/// A loop, or at depth 0 the whole block.
#[derive(Default)]
struct Nest {
    trips: f64,
    streams: Vec<Stream>,
    inner: Vec<Nest>,
}

#[derive(Clone, Copy, Default)]
struct Footprint {
    /// The bytes of cache that it takes, counting the sets that its strides leave unused.
    occupied: f64,
    /// Its lines, with those that are not streamed counted several times.
    lines: f64,
}

struct Reader<'f, 'd> {
    function: &'f Function,
    definition: Definitions<'d>,
    known: FxHashMap<Value, Linear>,
    depth: usize,
}

impl Reader<'_, '_> {
    fn linear(&mut self, value: Value) -> Linear {
        if let Some(known) = self.known.get(&value) {
            return known.clone();
        }
        let definition = (self.definition)(value);
        let mut sides = |a, b| [a, b].map(|side| crate::with_stack(|| self.linear(side)));
        let linear = match definition {
            Some(Expr::Literal(bits)) => {
                Linear { first: bits[0] as i64 as f64, ..Linear::default() }
            }
            Some(&Expr::Offset { base, index, scale }) => {
                let [base, index] = sides(base, index);
                base.mixed(1.0, &index, scale as f64)
            }
            Some(&Expr::Binary(op, a, b)) => match (op, sides(a, b)) {
                (Binary::Add, [a, b]) => a.mixed(1.0, &b, 1.0),
                (Binary::Sub, [a, b]) => a.mixed(1.0, &b, -1.0),
                (Binary::Mul, [a, b]) => {
                    Linear { first: a.first * b.first, ..a.mixed(b.first, &b, a.first) }
                }
                // A bound on an index mostly lets it be.
                (Binary::Min | Binary::Max, [a, b]) => {
                    if a.moves() || !b.moves() {
                        a
                    } else {
                        b
                    }
                }
                _ => Linear { first: UNKNOWN_TRIPS, ..Linear::default() },
            },
            _ if self.function.values[value.index()].ty.element == Element::Pointer => {
                Linear { base: Some(value), ..Linear::default() }
            }
            Some(Expr::Get(_)) => Linear::default(),
            _ => Linear { first: UNKNOWN_TRIPS, ..Linear::default() },
        };
        self.known.insert(value, linear.clone());
        linear
    }

    fn nest(&mut self, block: &[Stmt]) -> Nest {
        let mut nest = Nest::default();
        self.read(block, &mut nest);
        nest
    }

    fn read(&mut self, block: &[Stmt], nest: &mut Nest) {
        for stmt in block {
            match stmt {
                Stmt::Let(value, Expr::Load { address, .. } | Expr::Reload(address, _))
                | Stmt::Stream { address, value }
                | Stmt::Store { address, value, .. } => self.access(*address, *value, nest),
                Stmt::For { index, start, trips, body, .. } => {
                    self.depth += 1;
                    let mut moving = self.linear(*start);
                    moving.slopes.resize(self.depth, 0.0);
                    moving.slopes.push(1.0);
                    self.known.insert(*index, moving);
                    nest.inner
                        .push(Nest { trips: *trips, ..crate::with_stack(|| self.nest(body)) });
                    self.depth -= 1;
                }
                _ => stmt.blocks().into_iter().for_each(|inner| self.read(inner, nest)),
            }
        }
    }

    fn access(&mut self, address: Value, value: Value, nest: &mut Nest) {
        let (address, ty) = (self.linear(address), self.function.values[value.index()].ty);
        let span = (address.first, (ty.element.bytes() * ty.lanes) as f64);
        let is_alike = |stream: &&mut Stream| {
            stream.address.base == address.base
                && (0..=self.depth).all(|depth| stream.address.slope(depth) == address.slope(depth))
        };
        match nest.streams.iter_mut().find(is_alike) {
            Some(stream) => stream.spans.push(span),
            None => nest.streams.push(Stream { address, spans: vec![span] }),
        }
    }
}

impl Stream {
    /// What it touches while these loops run, each given by its depth and its trips.
    fn footprint(&self, loops: &[(usize, f64)]) -> Footprint {
        let mut spans = self.spans.clone();
        spans.sort_by(|a, b| a.0.total_cmp(&b.0));
        let clusters: Vec<_> = spans.chunk_by(|a, b| b.0 <= a.0 + a.1 + LINE).collect();
        let length = |spans: &&[(f64, f64)]| {
            spans[spans.len() - 1].0 + spans[spans.len() - 1].1 - spans[0].0
        };
        let mut run = clusters.iter().map(length).fold(0.0, f64::max);
        let mut axes: Vec<_> =
            loops.iter().map(|&(depth, trips)| (self.address.slope(depth).abs(), trips)).collect();
        if let [first, second, ..] = clusters[..] {
            axes.push((second[0].0 - first[0].0, clusters.len() as f64));
        }
        axes.retain(|&(stride, trips)| stride > 0.0 && trips > 1.0);
        axes.sort_by(|a, b| a.0.total_cmp(&b.0));
        // From the shortest stride up, an axis lengthens the run, adds runs or repeats them all.
        let (mut runs, mut pitch) = (1.0, 0.0);
        for (stride, trips) in axes {
            if pitch == 0.0 && stride <= run.max(LINE) {
                run += stride * (trips - 1.0);
            } else if pitch > 0.0 && stride <= pitch * runs {
                runs += stride / pitch * (trips - 1.0);
            } else {
                (runs, pitch) = (runs * trips, if pitch > 0.0 { pitch } else { stride });
            }
        }
        let period = (1u64 << (pitch as u64 | PAGE_BYTES as u64).trailing_zeros()) as f64;
        let room = (run / LINE).ceil() * LINE;
        let penalty = if runs > 1.0 && run < STREAMED_BYTES { SHORT_RUN_PENALTY } else { 1.0 };
        Footprint {
            occupied: runs * if pitch > 0.0 { room.max(period) } else { room },
            lines: runs * room / LINE * penalty,
        }
    }
}

impl Nest {
    /// That of all its trips. Streams in one buffer mostly overlap, so the largest stands for them.
    fn footprint(&self, depth: usize) -> Footprint {
        self.footprint_of(depth, self.trips)
    }

    fn footprint_of(&self, depth: usize, trips: f64) -> Footprint {
        let mut largest = FxHashMap::default();
        self.gather(&mut vec![(depth, trips)], &mut largest);
        let add = |a: Footprint, b: &Footprint| Footprint {
            occupied: a.occupied + b.occupied,
            lines: a.lines + b.lines,
        };
        largest.values().fold(Footprint::default(), add)
    }

    fn gather(
        &self,
        loops: &mut Vec<(usize, f64)>,
        largest: &mut FxHashMap<Option<Value>, Footprint>,
    ) {
        for stream in &self.streams {
            let (own, known) =
                (stream.footprint(loops), largest.entry(stream.address.base).or_default());
            *known = Footprint {
                occupied: known.occupied.max(own.occupied),
                lines: known.lines.max(own.lines),
            };
        }
        for inner in &self.inner {
            loops.push((loops[loops.len() - 1].0 + 1, inner.trips));
            crate::with_stack(|| inner.gather(loops, largest));
            loops.pop();
        }
    }

    /// The lines that all its trips bring into a cache of this capacity.
    fn fetched(&self, depth: usize, capacity: f64) -> f64 {
        if self.footprint_of(depth, 1.0).occupied <= capacity {
            return self.footprint(depth).lines * self.trips.min(1.0);
        }
        let own: f64 = self.streams.iter().map(|stream| stream.footprint(&[]).lines).sum();
        let inner =
            self.inner.iter().map(|inner| crate::with_stack(|| inner.fetched(depth + 1, capacity)));
        self.trips * (own + inner.sum::<f64>())
    }
}
