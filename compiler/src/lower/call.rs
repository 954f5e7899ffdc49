//! Calls. A small callee is written in place. Any other gets a version for the strides of its
//! arrays and the lanes of its caller, and writes its arrays to where the caller wants them.

use super::code::{BOOL, INT, POINTER, Pattern};
use super::pointers::Pointer;
use super::prefetch::NextRow;
use super::value::{Addr, Array, Copies, Val, vector};
use super::{Activation, Lowered, Tile, Writer, closures, pointers, prefetch};
use crate::directives::{Directive, Question};
use crate::ir::calls::Summary;
use crate::ir::{FunctionId, Stmt};
use crate::lir::{self, Binary, Compare, Conversion, Element, Type, Value};
use crate::memory::{Convention, Delivery};
use crate::options::OptLevel;
use crate::tuning::{LARGE_CALLEE, LARGEST_UNROLLED, RECURSIVE_CYCLES};
use rustc_hash::FxHashMap;

/// The versions that have been written or refused so far.
#[derive(Default)]
pub struct Versions(FxHashMap<Key, Lowered<lir::FunctionId>>);

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
struct Key {
    function: FunctionId,
    lanes: usize,
    is_masked: bool,
    may_thread: bool,
    takes_rows: bool,
    params: Vec<Passing>,
    /// The positions of the parameters that it may overwrite.
    owned: Vec<usize>,
    results: Vec<Passing>,
}

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
enum Passing {
    Scalar {
        lanes: usize,
    },
    /// A pointer, then each stride that is not known here; the lanes' stride comes first.
    Array {
        strides: Vec<Option<i64>>,
    },
    /// A pointer to a dense array on one lane, which the callee may then reshape as it is.
    Dense,
    /// A result that the callee returns as a pointer.
    Open,
    /// A result that it leaves in the memory of the parameter at this position.
    InPlace(usize),
}

impl Key {
    /// Tells this version from the function's others in a schedule, as in ` ([?,1]) -> ([1]) lanes 8`.
    fn describe(&self) -> String {
        let arrays = |all: &[Passing]| {
            let array = |passing: &Passing| match passing {
                Passing::Array { strides } => {
                    let shown =
                        |stride: &Option<i64>| stride.map_or("?".to_owned(), |n| n.to_string());
                    let own = &strides[usize::from(self.lanes == 1)..];
                    Some(format!("[{}]", Vec::from_iter(own.iter().map(shown)).join(",")))
                }
                Passing::Dense => Some("dense".to_owned()),
                _ => None,
            };
            Vec::from_iter(all.iter().filter_map(array)).join(" ")
        };
        let lanes = if self.lanes > 1 { format!(" lanes {}", self.lanes) } else { String::new() };
        let masked = if self.is_masked { " masked" } else { "" };
        let threads = if self.may_thread { " threads" } else { "" };
        format!(
            " ({}) -> ({}){lanes}{masked}{threads}",
            arrays(&self.params),
            arrays(&self.results)
        )
    }
}

impl<'a> Writer<'a, '_> {
    pub(super) fn inlines(&self, stmt: &Stmt, callee: FunctionId) -> bool {
        let is_possible = self.unit.options.level > OptLevel::O0
            && self.unit.memory.conventions[&callee].may_give_views;
        let weight = is_possible.then(|| self.unit.estimates.weight(stmt)).flatten();
        weight.filter(|&weight| weight <= LARGEST_UNROLLED).is_some_and(|weight| {
            let place = self.place(self.label(stmt));
            self.ask(&place, stmt.span, Question::Inline { weight }) == Directive::Inline(true)
        })
    }

    fn inline(
        &mut self,
        stmt: &Stmt,
        callee: FunctionId,
        args: &[Copies<Val>],
    ) -> Lowered<Vec<Copies<Val>>> {
        let place = |&var: &_| {
            let is_closed = !self.active.function.ty(var).depends_on(&stmt.results);
            is_closed.then(|| self.shared_place(var)).flatten().or_else(|| self.destination(var))
        };
        let wanted: Vec<_> = stmt.results.iter().map(place).collect();
        let caller = std::mem::replace(&mut self.active, Activation::new(self.unit.memory, callee));
        let body = &self.active.function.body;
        self.bind_all(&body.params, args.iter().map(|vals| vals.map(Val::borrowed)));
        let results = self.region(body, &wanted);
        self.active = caller;
        // Two results may be one array.
        let results = results?;
        Ok(if results.len() == 1 {
            results
        } else {
            results.iter().map(|vals| vals.map(Val::borrowed)).collect()
        })
    }

    pub(super) fn call(
        &mut self,
        stmt: &Stmt,
        callee: FunctionId,
        mut args: Vec<Copies<Val>>,
    ) -> Lowered<Vec<Copies<Val>>> {
        if self.inlines(stmt, callee) {
            return self.inline(stmt, callee, &args);
        }
        let Summary { is_recursive, size, .. } = self.unit.memory.graph.summary(callee);
        if size > LARGE_CALLEE && args.iter().any(|vals| self.has_rows_apart(vals.get(0))) {
            return Err("it calls a large function on rows of dynamic length");
        }
        let (function, Tile { lanes, mask, .. }) = (self.active.function, self.code.tile);
        let convention = &self.unit.memory.conventions[&callee];
        let owned = self.hand_over(stmt, convention, &mut args)?;
        let mut arguments = Vec::new();
        // A recursion may multiply its strides without end, and its versions are costly to compile.
        // So on one lane it has a dense one and a general one, and both may use threads.
        let wanted = stmt.results.iter().filter_map(|&var| self.destination(var));
        let is_strided = |array: &Array| array.strides.last().is_some_and(|last| *last != 1.into());
        let is_general = is_recursive
            && lanes == 1
            && (wanted.into_iter().any(|places| is_strided(places.get(0)))
                || args.iter().any(|vals| matches!(vals.get(0), Val::Array(a) if is_strided(a))));
        let keeps = |stride: i64| !is_general && (!is_recursive || matches!(stride, 0 | 1));
        let mut params = Vec::new();
        for (position, val) in args.iter().map(|vals| vals.get(0)).enumerate() {
            params.push(if val.is_array() {
                let array = self.regular(val)?;
                let dense = Array::dense(array.scalar, array.base, array.dims.clone(), 1);
                if lanes == 1 && owned.contains(&position) && array.strides == dense.strides {
                    arguments.push(self.code.address(
                        array.base,
                        &array.offset,
                        array.scalar.bytes(),
                    ));
                    Passing::Dense
                } else {
                    self.pass(&array, &keeps, &mut arguments)
                }
            } else {
                let lanes = self.code.lanes(val);
                arguments.push(self.code.scalar(val, lanes));
                Passing::Scalar { lanes }
            });
        }
        let (mut results, mut returned, mut vals) = (Vec::new(), Vec::new(), Vec::new());
        for (position, &var) in stmt.results.iter().enumerate() {
            let ty = function.ty(var);
            let (passing, val) = if ty.is_closure() && lanes > 1 {
                return Err(super::closures::IN_LANES);
            } else if !ty.is_array() {
                returned.push(self.code.value(vector(ty.scalar, lanes)));
                (Passing::Scalar { lanes }, Val::of(ty.scalar, returned[returned.len() - 1]))
            } else if let Delivery::InPlace(param) = convention.delivery(position) {
                (Passing::InPlace(param), args[param].get(0).clone())
            } else if ty.depends_on(&stmt.results)
                || self.returns_shared(callee, position)
                || lanes == 1 && convention.delivery(position) == Delivery::ByPointer
            {
                (lanes == 1)
                    .then_some(())
                    .ok_or("the length of an array inside it depends on data")?;
                returned.push(self.code.value(POINTER));
                self.code.current().allocates = true;
                if !owned.is_empty() {
                    let transient = owned
                        .iter()
                        .filter_map(|&k| pointers::transient(self, args[k].get(0)))
                        .max();
                    self.code.mark_indirect(returned[returned.len() - 1], transient);
                }
                (
                    Passing::Open,
                    Array::dense(ty.scalar, returned[returned.len() - 1], Vec::new(), 1).into(),
                )
            } else {
                let place = self.place_for(var, stmt)?.get(0).clone();
                (self.pass(&place, &keeps, &mut arguments), place.into())
            };
            self.bind(var, Copies::one(val.clone()));
            results.push(passing);
            vals.push(val);
        }
        arguments.extend(mask);
        let is_threaded = self.unit.options.level >= OptLevel::O2 && lanes == 1;
        let is_filling = self.code.tile.is_cold && self.code.tile.is_single();
        let may_thread =
            self.code.tile.callees_may_thread || (is_recursive || is_filling) && is_threaded;
        let (is_masked, takes_rows) =
            (mask.is_some(), !is_recursive && prefetch::takes_rows(self, stmt));
        let key = Key {
            function: callee,
            lanes,
            is_masked,
            may_thread,
            takes_rows,
            params,
            owned,
            results,
        };
        for ((val, passing), &var) in vals.iter_mut().zip(&key.results).zip(&stmt.results) {
            if let (Passing::Open, Val::Array(array)) = (passing, &*val) {
                *val = Array::dense(array.scalar, array.base, self.dims(var)?, 1).owned().into();
            }
        }
        let function = crate::with_stack(|| self.instance(key, is_recursive))?;
        self.code.push(lir::Stmt::Call { results: returned, function, arguments });
        vals.iter().filter(|val| val.is_closure()).for_each(|val| closures::adopt(self, val));
        Ok(vals.into_iter().map(Copies::one).collect())
    }

    /// Prepares the arguments that a callee may overwrite, and gives their positions. An argument
    /// whose memory holds a result is copied here if it is still live; the callee copies any other.
    fn hand_over(
        &mut self,
        stmt: &Stmt,
        convention: &Convention,
        args: &mut [Copies<Val>],
    ) -> Lowered<Vec<usize>> {
        let mut owned = Vec::new();
        for &position in &convention.taken {
            let is_home = |&k: &usize| convention.delivery(k) == Delivery::InPlace(position);
            let array = match (0..stmt.results.len()).find(is_home).map(|k| stmt.results[k]) {
                Some(result) => Some(self.writable(stmt, position, result, result)?),
                None if self.active.buffers.ownership.passed.contains(&(stmt, position)) => {
                    self.exclusive(&args[position])
                }
                None => None,
            };
            if let Some(array) = array {
                args[position] = Copies::one(self.regular(&array.get(0).clone().into())?.into());
                owned.push(position);
            }
        }
        Ok(owned)
    }

    /// Whether each lane has a contiguous row of its own, at a dynamic distance from the next.
    fn has_rows_apart(&mut self, val: &Val) -> bool {
        let Val::Array(array) = val else { return false };
        let Pattern::Strided(stride) = self.code.pattern(&array.offset).1 else { return false };
        stride.as_constant().is_none() && array.strides.last() == Some(&1.into())
    }

    /// The array itself if strides can describe every lane's elements, and otherwise a dense copy.
    fn regular(&mut self, val: &Val) -> Lowered<Array> {
        let array = self.code.in_memory(val);
        let is_irregular = matches!(self.code.pattern(&array.offset).1, Pattern::Irregular)
            || array.strides.iter().any(|stride| self.code.lanes_of(stride) > 1);
        Ok(if is_irregular {
            self.copied(&Copies::one(val.clone()))?.get(0).clone()
        } else {
            array
        })
    }

    /// Passes an array as a pointer and strides. `keeps` says which constant strides the callee is
    /// specialised for, and so are not passed.
    fn pass(
        &mut self,
        array: &Array,
        keeps: &dyn Fn(i64) -> bool,
        arguments: &mut Vec<Value>,
    ) -> Passing {
        let (first, pattern) = self.code.pattern(&array.offset);
        let across = if let Pattern::Strided(stride) = pattern { stride } else { Addr::default() };
        arguments.push(self.code.address(array.base, &first, array.scalar.bytes()));
        let is_single = self.code.tile.lanes == 1;
        let known = |(position, stride): (usize, &Addr)| {
            let known = stride.as_constant().filter(|&s| keeps(s) || position == 0 && is_single);
            arguments.extend(known.is_none().then(|| self.code.int(stride)));
            known
        };
        Passing::Array {
            strides: [&across].into_iter().chain(&array.strides).enumerate().map(known).collect(),
        }
    }

    fn instance(&mut self, key: Key, is_recursive: bool) -> Lowered<lir::FunctionId> {
        if let Some(known) = self.shared.versions.0.get(&key) {
            return *known;
        }
        let id = self.code.output.borrow_mut().declare();
        if is_recursive {
            let is_scattered =
                |p: &Passing| matches!(p, Passing::Array { strides } if strides[0].is_none());
            let gathers = key.params.iter().chain(&key.results).any(is_scattered);
            let cycles = RECURSIVE_CYCLES * if gathers { 2.0 * key.lanes as f64 } else { 1.0 };
            self.code.output.borrow_mut().cycles.insert(id, cycles);
            if self.code.omits_rare_code {
                return Ok(id);
            }
        }
        self.shared.versions.0.insert(key.clone(), Ok(id));
        let mut writer = Writer::new(self.unit, self.shared, key.function, &key.describe());
        match writer.version(&key) {
            Ok(results) => {
                writer.code.finish(id, results);
                Ok(id)
            }
            Err(refusal) => {
                // What was made meanwhile may call this one.
                self.shared.versions.0.retain(|_, known| !known.is_ok_and(|other| other >= id));
                self.shared.versions.0.insert(key, Err(refusal));
                Err(refusal)
            }
        }
    }

    /// Writes one specialised version of a function, as the key describes it, and gives how it
    /// returns its results.
    fn version(&mut self, key: &Key) -> Lowered<Vec<Value>> {
        let function = self.active.function;
        let body = &function.body;
        self.code.tile = Tile { lanes: key.lanes, ..Tile::scalar(key.may_thread) };
        if key.lanes > 1 {
            self.code.function.name += &format!(".lanes={}", key.lanes);
        }
        let mut arrays = Vec::new();
        for (&var, passing) in body.params.iter().zip(&key.params) {
            let scalar = function.ty(var).scalar;
            match passing {
                Passing::Array { strides } => arrays.push((var, self.receive(scalar, strides))),
                Passing::Scalar { lanes } => {
                    let param = self.code.param(vector(scalar, *lanes));
                    self.bind(var, Copies::one(Val::of(scalar, param)));
                }
                Passing::Dense => arrays
                    .push((var, Array::dense(scalar, self.code.param(POINTER), Vec::new(), 1))),
                Passing::Open | Passing::InPlace(_) => unreachable!("only results are passed so"),
            }
        }
        for (var, array) in &mut arrays {
            array.dims = self.dims(*var)?;
            if key.params[var.index()] == Passing::Dense {
                *array = Array::dense(array.scalar, array.base, array.dims.clone(), 1);
            }
            array.is_owned = key.owned.contains(&var.index());
            self.bind(*var, Copies::one(array.clone().into()));
        }
        let place = |(result, passing): (_, &Passing)| match passing {
            Passing::Array { strides } => {
                Some(Copies::one(self.receive(function.type_of(result).scalar, strides)))
            }
            _ => None,
        };
        let wanted: Vec<_> = body.results.iter().zip(&key.results).map(place).collect();
        self.code.tile.mask =
            key.is_masked.then(|| self.code.param(Type { lanes: key.lanes, ..BOOL }));
        if key.takes_rows {
            self.active.next_row = NextRow::after(self, &arrays[0].1);
        }

        let results = self.region(body, &wanted)?;
        let param = |position: usize| arrays.iter().find(|(var, _)| var.index() == position);
        let (mut returned, mut pointers, mut in_place) = (Vec::new(), Vec::new(), Vec::new());
        for (position, vals) in results.iter().enumerate() {
            match (&key.results[position], &wanted[position]) {
                (_, Some(place)) => {
                    self.note_result_copy(position, vals.get(0), place.get(0));
                    self.assign(place, vals)?
                }
                (Passing::Open, _) if self.returns_shared(key.function, position) => {
                    pointers.push(self.shareable(vals.get(0))?.base);
                    returned.extend(pointers.last());
                }
                (Passing::Open, _) => {
                    let pointer = Pointer::for_result(self);
                    pointer.point_to(self, vals.get(0))?;
                    pointers.push(pointer.address(self));
                    returned.extend(pointers.last());
                }
                (&Passing::InPlace(home), _) => in_place
                    .extend(param(home).map(|(_, home)| (Copies::one(home.clone()), vals.clone()))),
                _ => {
                    if vals.get(0).is_closure() {
                        closures::retain(self, vals.get(0));
                    }
                    returned.push(self.code.scalar(vals.get(0), key.lanes))
                }
            }
        }
        self.assign_together(in_place)?;
        let owned: Vec<_> =
            arrays.iter().filter(|(_, a)| a.is_owned).map(|(_, a)| a.base).collect();
        if pointers.is_empty() {
            self.code.release_at_end(None);
        } else if !owned.is_empty() {
            let are_params = self.are_all_among(&pointers, &owned);
            self.code.release_at_end(Some(are_params));
        }
        Ok(returned)
    }

    /// Whether each of some addresses is one of the others.
    fn are_all_among(&mut self, addresses: &[Value], others: &[Value]) -> Value {
        let mut all = self.code.filled(BOOL, 1);
        for &address in addresses {
            let mut any = self.code.filled(BOOL, 0);
            for &other in others {
                let [a, b] = [address, other]
                    .map(|at| self.code.convert(Conversion::Bits, at, Element::I64));
                let is_equal = self.code.compare(Compare::Eq, a, b);
                any = self.code.binary(Binary::Or, any, is_equal);
            }
            all = self.code.binary(Binary::And, all, any);
        }
        all
    }

    /// Rebuilds in the callee an array that [`Self::pass`] passed. Its lengths are left as 0.
    fn receive(&mut self, scalar: crate::scalar::ScalarType, strides: &[Option<i64>]) -> Array {
        let base = self.code.param(POINTER);
        let stride = |known: &Option<i64>| {
            known.map_or_else(|| Addr::var(self.code.param(INT)), Addr::constant)
        };
        let mut strides: Vec<_> = strides.iter().map(stride).collect();
        let offset = strides.remove(0) * &Addr::var(self.code.lane(self.code.tile.lanes));
        Array {
            scalar,
            base,
            offset,
            dims: vec![Addr::default(); strides.len()],
            strides,
            is_owned: false,
        }
    }
}

/// Drops the versions of functions that only discarded drafts called.
pub fn keep_called(module: &mut lir::Module) {
    let mut order = module.entries.clone();
    let mut numbers: FxHashMap<_, _> =
        order.iter().enumerate().map(|(k, &id)| (id, lir::FunctionId::new(k))).collect();
    let mut kept = Vec::new();
    while let Some(id) = order.get(kept.len()) {
        let mut function = std::mem::take(&mut module.functions[id.index()]);
        lir::walk_mut(&mut function.body, &mut |stmt| {
            if let lir::Stmt::Call { function, .. }
            | lir::Stmt::Channel { call: lir::ChannelCall::Fork(function), .. } = stmt
            {
                *function = *numbers.entry(*function).or_insert_with_key(|&callee| {
                    order.push(callee);
                    lir::FunctionId::new(order.len() - 1)
                });
            }
        });
        kept.push(function);
    }
    module.entries = (0..module.entries.len()).map(lir::FunctionId::new).collect();
    module.functions = kept;
}
