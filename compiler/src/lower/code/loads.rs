//! Loads and stores of elements. The lane's coefficient in the address picks the instructions.

use super::{Code, INT};
use crate::lir::{Compare, Conversion, Element, Expr, Stmt, Type, Value};
use crate::lower::value::{Addr, Array, Val, parts, vector};
use crate::scalar::{Scalar, ScalarType};
use crate::tuning::{LINE_BYTES, MOST_LISTED_LANES, WIDEST_SHUFFLED};

/// How an address moves from one lane to the next.
pub enum Pattern {
    Uniform,
    Strided(Addr),
    Irregular,
}

/// What memory holds for a type: a byte for a `bool`.
fn stored(scalar: ScalarType) -> ScalarType {
    if scalar == ScalarType::Bool { ScalarType::U8 } else { scalar }
}

impl Code {
    /// The offset of the first lane, and how the others follow.
    pub fn pattern(&mut self, offset: &Addr) -> (Addr, Pattern) {
        let (first, varying) = self.split_uniform(offset);
        if varying.is_zero() {
            return (first, Pattern::Uniform);
        }
        let lane = self.lane(self.lanes_of(&varying));
        match varying.linear_in(lane) {
            Some((stride, rest)) if rest.is_zero() && self.lanes_of(&stride) == 1 => {
                (first, Pattern::Strided(stride))
            }
            _ => (first, Pattern::Irregular),
        }
    }

    /// Whether the lanes are apart in memory, so that single elements are slow to reach.
    pub fn is_scattered(&mut self, array: &Array) -> bool {
        match self.pattern(&array.offset).1 {
            Pattern::Uniform => false,
            Pattern::Strided(stride) => stride != 1.into(),
            Pattern::Irregular => true,
        }
    }

    fn address_of(&mut self, place: &Array, offset: &Addr) -> Value {
        self.address(place.base, offset, place.scalar.bytes())
    }

    fn mask_for(&mut self, scalar: ScalarType) -> Option<Value> {
        self.tile.mask.map(|mask| self.stretch(mask, parts(scalar)))
    }

    /// Reads the element at a place that has no dimensions.
    pub fn load(&mut self, place: &Array) -> Val {
        let (first, pattern) = self.pattern(&place.offset);
        if let (Pattern::Uniform, Some(offset)) = (&pattern, first.as_constant())
            && let Some(&Expr::Constant(id)) = self.definition(place.base)
            && let Some(value) = self.output.borrow().element(id, offset)
        {
            return value.into();
        }
        let (scalar, lanes) = (stored(place.scalar), self.tile.lanes);
        let stride =
            if let Pattern::Strided(stride) = &pattern { stride.as_constant() } else { None };
        let value = match (pattern, stride) {
            (Pattern::Uniform, _) => {
                let address = self.address_of(place, &first);
                self.emit(vector(scalar, 1), Expr::Load { address, mask: None })
            }
            (_, Some(1)) => {
                let (address, mask) = (self.address_of(place, &first), self.mask_for(scalar));
                self.emit(vector(scalar, lanes), Expr::Load { address, mask })
            }
            (_, Some(stride)) if stride.unsigned_abs() <= WIDEST_SHUFFLED as u64 => {
                let reach = stride * (lanes as i64 - 1);
                self.load_strided(place, &first, stride, reach.min(0)..=reach.max(0))
            }
            _ if let Some(value) = self.load_listed(place, &first) => value,
            _ => {
                let (base, offsets, mask, ty) = self.spread(place, &first);
                let gathered = self.emit(ty, Expr::Gather { base, offsets, mask });
                self.with_bits_of(gathered, vector(scalar, lanes))
            }
        };
        if place.scalar == ScalarType::Bool {
            let zero = self.filled(self.ty(value), 0);
            return Val::of(place.scalar, self.compare(Compare::Ne, value, zero));
        }
        Val::of(scalar, value)
    }

    /// Reads a few elements one by one if their subscripts lie side by side in memory. Reading those
    /// again is faster than taking them out of a vector, and than most machines' gather.
    fn load_listed(&mut self, place: &Array, first: &Addr) -> Option<Value> {
        let (scalar, lanes) = (stored(place.scalar), self.tile.lanes);
        let relative = &place.offset - first;
        let subscripts = relative.vars().find(|&atom| self.ty(atom).lanes > 1)?;
        let (stride, rest) = relative.linear_in(subscripts)?;
        let is_plain = rest.is_zero() && self.lanes_of(&stride) == 1;
        (is_plain && self.tile.mask.is_none() && lanes <= MOST_LISTED_LANES).then_some(())?;
        let list = self.still_at(subscripts)?;
        let element = |lane: i64| {
            let address = self.address(list, &lane.into(), size_of::<i64>());
            let subscript = Addr::var(self.emit(INT, Expr::Load { address, mask: None }));
            let address = self.address_of(place, &(first + &(subscript * &stride)));
            self.emit(vector(scalar, 1), Expr::Load { address, mask: None })
        };
        let mut pieces: Vec<_> = (0..lanes as i64).map(element).collect();
        while pieces.len() > 1 {
            let both = 0..2 * self.ty(pieces[0]).lanes;
            let join = |pair: &[Value]| self.shuffle(pair[0], pair[1], both.clone());
            pieces = pieces.chunks(2).map(join).collect();
        }
        pieces.pop()
    }

    fn with_bits_of(&mut self, value: Value, ty: Type) -> Value {
        if self.ty(value) == ty {
            value
        } else {
            self.emit(ty, Expr::Convert(Conversion::Bits, value))
        }
    }

    /// Reads one of a few interleaved channels from vectors of whole groups, which the reads of
    /// the other channels then share.
    pub fn load_channel(&mut self, array: &Array, subscripts: &[Addr]) -> Option<Val> {
        let (channel, channels) =
            (subscripts.last()?.as_constant()?, array.dims.last()?.as_constant()?);
        let is_group = subscripts.len() == array.dims.len()
            && array.strides.last() == Some(&1.into())
            && (2..=WIDEST_SHUFFLED).contains(&channels)
            && (0..channels).contains(&channel);
        (is_group && self.tile.mask.is_none() && array.scalar != ScalarType::Bool).then_some(())?;
        let place = array.at(subscripts);
        let (first, Pattern::Strided(stride)) = self.pattern(&place.offset) else { return None };
        let groups = -channel..=channels * self.tile.lanes as i64 - 1 - channel;
        (stride == channels.into())
            .then(|| Val::of(array.scalar, self.load_strided(&place, &first, channels, groups)))
    }

    /// Loads the vectors that cover `span`, which counts from the first lane, and merges them.
    fn load_strided(
        &mut self,
        place: &Array,
        first: &Addr,
        stride: i64,
        span: std::ops::RangeInclusive<i64>,
    ) -> Value {
        let (scalar, lanes) = (stored(place.scalar), self.tile.lanes as i64);
        let (low, high) = span.into_inner();
        let width = parts(scalar) as i64;
        let mut merged = None;
        for start in (low..=high).step_by(lanes as usize).map(|start| start.min(high - lanes + 1)) {
            let address = self.address_of(place, &(first + start));
            // An element is read only if the lane that wants it is on.
            let mask = self.tile.mask.map(|on| {
                let reader = |at: i64| Some(at / stride).filter(|_| at % stride == 0);
                let readers = (0..lanes * width).map(|part| reader(start + part / width));
                let off = self.filled(self.ty(on), 0);
                self.shuffle(on, off, readers.map(|lane| lane.unwrap_or(lanes) as usize))
            });
            let chunk = self.emit(vector(scalar, lanes as usize), Expr::Load { address, mask });
            let source = |lane: i64| match lane * stride - start {
                within if (0..lanes).contains(&within) => within,
                _ if merged.is_some() => lanes + lane,
                _ => 0,
            };
            let picks = (0..lanes * width)
                .map(|part| (source(part / width) * width + part % width) as usize);
            merged = Some(self.shuffle(chunk, merged.unwrap_or(chunk), picks));
        }
        merged.unwrap_or_else(|| unreachable!("a vector has a lane"))
    }

    /// The base, offsets, mask and type of a gather or a scatter.
    fn spread(&mut self, place: &Array, first: &Addr) -> (Value, Value, Option<Value>, Type) {
        let (scalar, lanes) = (stored(place.scalar), self.tile.lanes);
        let base = self.address_of(place, first);
        let relative = &place.offset - first;
        if scalar == ScalarType::C128 {
            let [re, im] = [0, 1].map(|part| self.scalar(&Val::Int(&relative * 2 + part), lanes));
            let offsets = self.shuffle(re, im, (0..lanes).flat_map(|lane| [lane, lanes + lane]));
            return (base, offsets, self.mask_for(scalar), vector(scalar, lanes));
        }
        let whole = if scalar == ScalarType::C64 { ScalarType::F64 } else { scalar };
        let offsets = self.scalar(&Val::Int(relative), lanes);
        (base, self.narrow(offsets).unwrap_or(offsets), self.tile.mask, vector(whole, lanes))
    }

    fn storable(&mut self, val: &Val, lanes: usize) -> Value {
        let value = self.scalar(val, lanes);
        if val.scalar() == ScalarType::Bool {
            self.convert(Conversion::Unsigned, value, Element::I8)
        } else {
            value
        }
    }

    /// Writes the element at a place that has no dimensions.
    pub fn store(&mut self, place: &Array, val: &Val) {
        let (first, pattern) = self.pattern(&place.offset);
        let lanes = self.tile.lanes;
        let stmt = match pattern {
            Pattern::Uniform if self.lanes(val) == 1 => {
                let (address, value) = (self.address_of(place, &first), self.storable(val, 1));
                if self.still_at(value) == Some(address) {
                    return;
                }
                Stmt::Store { address, value, mask: None }
            }
            Pattern::Strided(stride) if stride == 1.into() => {
                let (address, value) = (self.address_of(place, &first), self.storable(val, lanes));
                let mask = self.mask_for(place.scalar);
                // An element that is in its place already stays there.
                if self.still_under(value, mask) == Some(address) {
                    return;
                }
                let is_line = (lanes * place.scalar.bytes()) as i64 == LINE_BYTES
                    && first.divide_exactly(&(lanes as i64).into()).is_some();
                if is_line && mask.is_none() && self.streamed.contains(&place.base) {
                    return self.push(Stmt::Stream { address, value });
                }
                let stores = self.masked_store(address, value, mask, stored(place.scalar));
                return stores.into_iter().for_each(|store| self.push(store));
            }
            _ => {
                let (base, offsets, mask, ty) = self.spread(place, &first);
                let value = self.storable(val, lanes);
                Stmt::Scatter { base, offsets, value: self.with_bits_of(value, ty), mask }
            }
        };
        self.push(stmt);
    }

    /// The stores for a vector. If a mask is known to keep its first lanes, those go in halves and
    /// quarters, unless masks are as cheap as AVX-512's.
    fn masked_store(
        &mut self,
        address: Value,
        value: Value,
        mask: Option<Value>,
        scalar: ScalarType,
    ) -> Vec<Stmt> {
        let kept = match mask.and_then(|mask| self.definition(mask)) {
            Some(Expr::Literal(on)) if on.is_sorted_by(|a, b| a >= b) => on.iter().sum::<u64>(),
            _ => 0,
        } as usize;
        if kept == 0 || self.options.machine.has_cheap_masks() {
            return vec![Stmt::Store { address, value, mask }];
        }
        let sizes = (0..=kept.ilog2()).rev().map(|bit| 1 << bit).filter(|size| kept & size != 0);
        let piece = |size: usize| {
            let start = kept & !(2 * size - 1);
            let address = self.address(address, &(start as i64).into(), scalar.part().bytes());
            Stmt::Store { address, value: self.pick(value, start..start + size), mask: None }
        };
        sizes.map(piece).collect()
    }

    /// Writes consecutive elements of an array of one dimension. Where each lane has a contiguous
    /// row, they are transposed in registers and each lane's are stored together.
    pub fn store_run(&mut self, row: &Array, start: &Addr, vals: &[Val]) {
        let place = row.row(start);
        let lanes = self.tile.lanes;
        match self.pattern(&place.offset) {
            (first, Pattern::Strided(stride))
                if stride != 1.into() && row.strides[0] == 1.into() && vals.len() > 1 =>
            {
                if stride == (vals.len() as i64).into()
                    && vals.len() < lanes
                    && self.tile.mask.is_none()
                {
                    return self.store_interleaved(&place, &first, vals);
                }
                for (block, columns) in vals.chunks(lanes).enumerate() {
                    self.store_transposed(
                        &place,
                        &(&first + (block * lanes) as i64),
                        &stride,
                        columns,
                    );
                }
            }
            _ => vals.iter().zip(0..).for_each(|(val, k)| self.store(&row.row(&(start + k)), val)),
        }
    }

    fn store_interleaved(&mut self, place: &Array, first: &Addr, vals: &[Val]) {
        let (lanes, width) = (self.tile.lanes, parts(place.scalar));
        let columns: Vec<_> = vals.iter().map(|val| self.storable(val, lanes)).collect();
        for chunk in 0..vals.len() {
            let mut value = columns[0];
            for (position, &column) in columns.iter().enumerate().skip(1) {
                let source = |slot: usize| match (chunk * lanes + slot, position) {
                    (at, _) if at % vals.len() == position => lanes + at / vals.len(),
                    (at, 1) => at / vals.len(),
                    _ => slot,
                };
                let picks =
                    (0..lanes * width).map(|part| source(part / width) * width + part % width);
                value = self.shuffle(value, column, picks);
            }
            let address = self.address_of(place, &(first + (chunk * lanes) as i64));
            self.push(Stmt::Store { address, value, mask: None });
        }
    }

    fn store_transposed(&mut self, place: &Array, first: &Addr, stride: &Addr, vals: &[Val]) {
        let (lanes, width) = (self.tile.lanes, parts(place.scalar));
        let side = vals.len().next_power_of_two();
        let padding = Val::from(Scalar::zero(place.scalar));
        let mut vectors: Vec<_> =
            (0..side).map(|k| self.storable(vals.get(k).unwrap_or(&padding), lanes)).collect();
        self.transpose(&mut vectors, width);
        let used = (side != vals.len()).then(|| {
            self.literal(
                Element::Bool,
                (0..side * width).map(|part| u64::from(part / width < vals.len())).collect(),
            )
        });
        for lane in 0..lanes {
            let block = lane / side * side * width;
            let value = self.pick(vectors[lane % side], block..block + side * width);
            let address = self.address_of(place, &(first + &(stride * lane as i64)));
            let then = self.masked_store(address, value, used, stored(place.scalar));
            match self.tile.mask {
                None => then.into_iter().for_each(|store| self.push(store)),
                Some(mask) => {
                    let condition = self.pick(mask, [lane]);
                    self.push(Stmt::If { condition, then, otherwise: Vec::new() });
                }
            }
        }
    }

    /// Reads the elements from a place on, as many as there are lanes, or those that are `used`.
    /// The lanes have contiguous rows, the first is on, and those that are off repeat it.
    pub fn load_transposed(&mut self, place: &Array, used: Option<Value>) -> Vec<Val> {
        let (lanes, width) = (self.tile.lanes, parts(place.scalar));
        let (first, Pattern::Strided(stride)) = self.pattern(&place.offset) else {
            unreachable!("the rows are evenly spaced")
        };
        let mask = used.map(|used| self.stretch(used, width));
        let row = |lane: usize| {
            let mut number = Addr::constant(lane as i64);
            if let Some(on) = self.tile.mask.filter(|_| lane > 0) {
                let is_on = Val::of(ScalarType::Bool, self.pick(on, [lane]));
                number =
                    self.select_val(&is_on, &Val::Int(number), &Val::Int(0.into())).int().clone();
            }
            let address = self.address_of(place, &(&first + &(number * &stride)));
            self.emit(vector(place.scalar, lanes), Expr::Load { address, mask })
        };
        let mut vectors: Vec<_> = (0..lanes).map(row).collect();
        self.transpose(&mut vectors, width);
        vectors.into_iter().map(|column| Val::of(place.scalar, column)).collect()
    }

    /// Transposes each square that the vectors make side by side, by swapping ever larger blocks.
    /// An element takes `width` lanes.
    fn transpose(&mut self, vectors: &mut [Value], width: usize) {
        let size = self.ty(vectors[0]).lanes;
        for distance in (0..vectors.len().ilog2()).map(|stage| 1 << stage) {
            let block = distance * width;
            for upper in (0..vectors.len()).filter(|k| k & distance == 0) {
                let (a, b) = (vectors[upper], vectors[upper + distance]);
                let left = |part: usize| if part & block == 0 { part } else { size + part - block };
                vectors[upper] = self.shuffle(a, b, (0..size).map(left));
                vectors[upper + distance] =
                    self.shuffle(a, b, (0..size).map(|part| left(part) + block));
            }
        }
    }
}
