//! Chains of updates that could all be in place, through calls, loops, coercions and reshapes.
//! At times an old array is still read afterwards, so that an update in place would show.

use super::callees::Known;
use super::{Generator, Rule, TAME, product};
use crate::program::{INT, Size, Term, Type, size_text};

pub(super) const USES: &[Rule<Type>] = &[(1, edits)];

/// Views of an array `@` that have its type.
const ALIASES: &[&str] = &["@", "@", "reverse @", "rotate 1 @", "map id @", "drop <0> @"];

/// Gives a changed array of the same type, or nothing if it does not apply.
type Edit = fn(&mut Generator, &Array, u32) -> Option<Term>;

const EDITS: &[Edit] = &[
    in_sequence,
    in_sequence,
    in_a_row,
    in_a_branch,
    in_a_loop,
    in_swapped_states,
    in_a_recursion,
    in_a_recursion,
    with_two_parameters,
    with_a_second_result,
    in_a_part,
    under_a_coercion,
    under_a_hidden_length,
    under_a_reshape,
    beside_the_old,
    beside_the_old,
];

/// A variable that holds the array to be changed. Its length is above 0, and its floats are tame.
#[derive(Clone)]
struct Array {
    name: String,
    length: Size,
    element: Type,
}

impl Array {
    fn ty(&self) -> Type {
        Type::array(&self.length, &self.element)
    }

    fn term(&self) -> Term {
        Term::atom(&self.ty(), &self.name, TAME)
    }

    fn named(&self, name: &str) -> Self {
        Self { name: name.to_owned(), ..self.clone() }
    }

    fn giving(&self, text: String, parts: impl Into<Vec<Term>>) -> Option<Term> {
        Some(Term::new(&self.ty(), text, parts).reaching(TAME))
    }
}

pub(super) fn edits(g: &mut Generator, ty: &Type, fuel: u32) -> Option<Term> {
    let Type::Array(length, _) = ty else { return None };
    g.is_positive(length).then_some(())?;
    g.can_observe(ty)?;
    let start = g.term(ty, fuel / 4);
    Some(g.edited(start, fuel + 1))
}

fn write(g: &mut Generator, array: &Array) -> Term {
    let Array { name, length, element } = array;
    let [i, j] = [(); 2].map(|()| g.leaf(&Type::Index(length.clone())));
    let [p, q] = [(); 2].map(|()| g.name());
    let text = match g.rng.u32(..4) {
        0 => format!("update (update {name} {p} {name}[{q}]) {q} {name}[{p}]"),
        1 => {
            format!("let (a, b) = ({name}[{p}], {name}[{q}]) in update (update {name} {p} b) {q} a")
        }
        _ => {
            // The new element depends on an old one, so a write that is made twice shows.
            let (value, old) = (g.leaf(element), Term::atom(element, format!("{name}[{q}]"), TAME));
            let digest = g.digest(old);
            let value = g.stirred(value, digest);
            let text = format!("let {p} = $ in let {q} = $ in update {name} {p} $");
            return Term::new(&array.ty(), text, [i, j, g.tamed(value, TAME)]).reaching(TAME);
        }
    };
    Term::new(&array.ty(), format!("let {p} = $ in let {q} = $ in {text}"), [i, j]).reaching(TAME)
}

fn in_sequence(g: &mut Generator, array: &Array, fuel: u32) -> Option<Term> {
    let [before, after] = g.share(fuel);
    let first = g.edit(array, before);
    Some(g.edited(first, after))
}

fn in_a_row(g: &mut Generator, array: &Array, fuel: u32) -> Option<Term> {
    matches!(&array.element, Type::Array(width, _) if g.is_positive(width)).then_some(())?;
    let (name, at) = (&array.name, g.name());
    let row = g.edited(Term::atom(&array.element, format!("{name}[{at}]"), TAME), fuel - 1);
    let place = g.leaf(&Type::Index(array.length.clone()));
    array.giving(format!("let {at} = $ in update {name} {at} $"), [place, row])
}

fn in_a_branch(g: &mut Generator, array: &Array, fuel: u32) -> Option<Term> {
    let other = match g.rng.u32(..3) {
        0 => g.edit(array, fuel / 2),
        1 => g.alias(array),
        _ => array.term(),
    };
    let text = g.pick(&["if $ then $ else $", "if !$ then $ else $"]).to_owned();
    array.giving(text, [g.condition(), g.edit(array, fuel / 2), other])
}

fn in_a_loop(g: &mut Generator, array: &Array, fuel: u32) -> Option<Term> {
    let (times, state) = (g.small_size(), array.named(&g.name()));
    let (index, body) = g.repeating(&times, array, |g| {
        (g.bind(&Type::Index(times.clone()), 0.0), g.edit(&state, fuel - 1))
    })?;
    let (ty, times) = (array.ty(), size_text(&times));
    let text = format!(
        "fold (fun ({} : {ty}) ({index} : [{times}]) -> $) {} (iota <{times}>)",
        state.name, array.name
    );
    array.giving(text, [body])
}

fn in_swapped_states(g: &mut Generator, array: &Array, fuel: u32) -> Option<Term> {
    let [first, second] = [(); 2].map(|()| array.named(&g.name()));
    let (edited, other) = g.repeating(&3.into(), array, |g| {
        let other = match g.rng.u32(..6) {
            0 => g.alias(&first),
            1 => g.edit(&second, 0),
            _ => second.term(),
        };
        (g.edit(&first, fuel - 1), other)
    })?;
    let (a, b, ty) = (&first.name, &second.name, array.ty());
    let (step, parts) = match g.rng.u32(..3) {
        0 => ("($, $)", [other, edited]),
        1 => ("(let new = $ in ($, new))", [edited, other]),
        _ => ("($, $)", [edited, other]),
    };

    let (start, result) = (g.companion(array), g.both(&first, &second));
    let text = format!(
        "let ({a}, {b}) = iterate ($ % 4) (fun ({a} : {ty}, {b} : {ty}) -> {step}) ({}, $) in $",
        array.name
    );
    array.giving(text, [&[g.count_of_steps()], &parts[..], &[start, result]].concat())
}

/// Threads the array through a function that calls itself, mostly not in tail position.
fn in_a_recursion(g: &mut Generator, array: &Array, fuel: u32) -> Option<Term> {
    let [go, depth] = [(); 2].map(|()| g.name());
    let (state, ty) = (array.named(&g.name()), array.ty());
    let call = |argument| Term::new(&ty, format!("{go} ({depth} - 1) $"), [argument]);
    let (last, body) = g.repeating(&7.into(), array, |g| {
        let [before, after] = g.share(fuel);
        let first = call(g.edit(&state, before));
        let body = match g.rng.u32(..5) {
            0 => first,
            1 => call(g.edited(first, after)),
            2 => g.beside(&state, first),
            3 => g.edited(call(state.term()), after),
            _ => g.edited(first, after),
        };
        (if g.one_in(3) { g.edit(&state, 0) } else { state.term() }, body)
    })?;
    let text = format!(
        "let rec {go} ({depth} : int) ({} : {ty}) : {ty} = if {depth} <= 0 then $ else $ \
         in {go} ($ % 4) $",
        state.name
    );
    let argument = if g.one_in(4) { g.alias(array) } else { array.term() };
    array.giving(text, [last, body, g.count_of_steps(), argument])
}

/// A callee that updates one parameter and then reads another, which may be the same array.
fn with_two_parameters(g: &mut Generator, array: &Array, fuel: u32) -> Option<Term> {
    let [go, depth] = [(); 2].map(|()| g.name());
    let ([first, second], ty) = ([(); 2].map(|()| array.named(&g.name())), array.ty());
    let (last, body) = g.repeating(&4.into(), array, |g| {
        let mut arguments = [g.edit(&first, fuel - 1), second.term()];
        g.rng.shuffle(&mut arguments);
        let call = Term::new(&ty, format!("{go} ({depth} - 1) $ $"), arguments);
        let last = g.edit(&first, 0);
        (g.beside(&second, last), if g.rng.bool() { g.edited(call, 0) } else { call })
    })?;
    let text = format!(
        "let rec {go} ({depth} : int) ({} : {ty}) ({} : {ty}) : {ty} = \
         if {depth} <= 0 then $ else $ in {go} ($ % 4) {} $",
        first.name, second.name, array.name
    );
    array.giving(text, [last, body, g.count_of_steps(), g.companion(array)])
}

/// A recursion that gives a place beside the array, as the search in a union-find does.
fn with_a_second_result(g: &mut Generator, array: &Array, fuel: u32) -> Option<Term> {
    let [go, depth, found] = [(); 3].map(|()| g.name());
    let (state, ty, n) = (array.named(&g.name()), array.ty(), size_text(&array.length));
    let body = g.repeating(&3.into(), array, |g| g.edit(&state, fuel - 1))?;
    let s = &state.name;
    let text = format!(
        "let rec {go} ({depth} : int) ({s} : {ty}) : ({ty}, [{n}]) = \
         if {depth} <= 0 then ({s}, $) else let ({s}, {found}) = {go} ({depth} - 1) {s} in \
         let {s} = update {s} (wrap <{n}> {depth}) {s}[{found}] in ($, wrap <{n}> ({found} + 1)) \
         in fst ({go} ($ % 4) {})",
        array.name
    );
    array.giving(text, [g.known_index(&array.length), body, g.count_of_steps()])
}

/// Changes a view of one end of the array, and puts the two ends together again.
fn in_a_part(g: &mut Generator, array: &Array, fuel: u32) -> Option<Term> {
    let cut = Some(g.small_size()).filter(|cut| g.least(cut) > 0)?;
    let rest = Some(&array.length - &cut).filter(|rest| g.least(rest) > 0)?;
    let (name, k) = (&array.name, size_text(&cut));
    let (front, back) = (format!("(take <{k}> {name})"), format!("(drop <{k}> {name})"));
    let (length, view, text) = match g.rng.u32(..4) {
        0 => (&cut, &front, format!("$ ++ {back}")),
        1 => (&cut, &front, format!("update_slice {name} 0 $")),
        2 => (&rest, &back, format!("{front} ++ $")),
        _ => (&rest, &back, format!("update_slice {name} ({k}) $")),
    };
    let part = Term::atom(&Type::array(length, &array.element), view, TAME);
    array.giving(text, [g.edited(part, fuel - 1)])
}

fn under_a_coercion(g: &mut Generator, array: &Array, fuel: u32) -> Option<Term> {
    g.scoped(|g| {
        let known = g.pick(&[Known::Late, Known::Never]);
        let (length, definition) = g.disguised(&array.length, known)?;
        let ty = Type::array(&length, &array.element);
        let coerced = Term::new(&ty, format!("$ :> {ty}"), [array.term()]);
        let edited = g.with_positive(&length, |g| g.edited(coerced, fuel - 1));
        array.giving(format!("{definition} $ :> {}", array.ty()), [edited])
    })
}

fn under_a_hidden_length(g: &mut Generator, array: &Array, fuel: u32) -> Option<Term> {
    g.scoped(|g| {
        let length = g.local_size(g.values(&array.length));
        let opened = Array { name: g.name(), length, element: array.element.clone() };
        let edited = g.with_positive(&opened.length, |g| g.edit(&opened, fuel - 1));
        let (h, name, ty) = (size_text(&opened.length), &opened.name, array.ty());
        if g.rng.bool() {
            let text = format!("let [{h}] {name} = hide $ in $ :> {ty}");
            return array.giving(text, [array.term(), edited]);
        }
        g.can_repeat(&2.into(), &ty)?;
        let step = format!("fun {name} -> let [{h}] {name} = {name} in hide $");
        let text = format!("let [{h}] {name} = iterate 2 ({step}) (hide $) in {name} :> {ty}");
        array.giving(text, [edited, array.term()])
    })
}

fn under_a_reshape(g: &mut Generator, array: &Array, fuel: u32) -> Option<Term> {
    let (length, ty) = (&array.length, array.ty());
    let (there, shape, back) = match (&array.element, g.rng.u32(..4)) {
        (_, 0) => ("reverse $".to_owned(), ty.clone(), "reverse $".to_owned()),
        (Type::Array(width, element), 1) if g.is_positive(width) => {
            let shape = Type::array(width, &Type::array(length, element));
            ("transpose $".to_owned(), shape, "transpose $".to_owned())
        }
        (Type::Array(width, element), _) if g.least(width) > 0 && g.least(length) > 0 => {
            let back = format!("split <{}> $ : {ty}", size_text(width));
            ("flatten $".to_owned(), Type::array(&(length * width), element), back)
        }
        (element, _) => {
            let width = g.pick(&[1.into(), 2.into(), 3.into(), length.clone()]);
            let rows = length.divide_exactly(&width).filter(|rows| g.least(rows) > 0)?;
            let shape = Type::array(&rows, &Type::array(&width, element));
            (format!("split <{}> $ : {shape}", size_text(&width)), shape, "flatten $".to_owned())
        }
    };
    let edited = g.edited(Term::new(&shape, there, [array.term()]), fuel - 1);
    array.giving(back, [edited])
}

fn beside_the_old(g: &mut Generator, array: &Array, fuel: u32) -> Option<Term> {
    let (alias, old) = (g.alias(array), array.named(&g.name()));
    // Either of the two is changed, and the other is read.
    let (changed, read) = if g.one_in(3) { (&old, array) } else { (array, &old) };
    let edited = g.edit(changed, fuel - 1);
    array.giving(format!("let {} = $ in $", old.name), [alias, g.beside(read, edited)])
}

impl Generator {
    /// The array, whose length must be above 0, after some updates.
    pub(super) fn edited(&mut self, array: Term, fuel: u32) -> Term {
        let Type::Array(length, element) = array.ty.clone() else { unreachable!("an array") };
        let variable = Array { name: self.name(), length, element: *element };
        let parts = [self.tamed(array, TAME), self.edit(&variable, fuel)];
        Term::new(&variable.ty(), format!("let {} = $ in $", variable.name), parts).reaching(TAME)
    }

    fn edit(&mut self, array: &Array, fuel: u32) -> Term {
        // Each level has half the fuel, as some of these forms are long.
        let attempts = if fuel > 0 { 4 } else { 0 };
        let edited = (0..attempts).find_map(|_| self.pick(EDITS)(self, array, fuel.div_ceil(2)));
        edited.unwrap_or_else(|| write(self, array))
    }

    /// Makes code that runs so many times, if each time may copy the array.
    fn repeating<R>(
        &mut self,
        times: &Size,
        array: &Array,
        make: impl FnOnce(&mut Self) -> R,
    ) -> Option<R> {
        self.can_repeat(times, &array.ty())?;
        Some(self.scoped(|g| {
            g.trips = product(g.trips, g.values(times));
            make(g)
        }))
    }

    /// A count that is mostly not known until run time.
    pub(super) fn count_of_steps(&mut self) -> Term {
        self.input(&INT).filter(|_| !self.one_in(4)).unwrap_or_else(|| self.leaf(&INT))
    }

    fn alias(&mut self, array: &Array) -> Term {
        Term::new(&array.ty(), self.pick(ALIASES).replace('@', "$"), [array.term()])
    }

    /// A second array to go with this one: itself, a view of it, or another.
    fn companion(&mut self, array: &Array) -> Term {
        if self.rng.bool() {
            return self.alias(array);
        }
        let other = self.term(&array.ty(), 1);
        self.tamed(other, TAME)
    }

    /// The new array, with one element that depends on all of the old one as it is afterwards.
    fn beside(&mut self, old: &Array, new: Term) -> Term {
        let (name, at) = (self.name(), self.name());
        let digest = self.digest(old.term());
        let value = self.stirred(Term::atom(&old.element, format!("{name}[{at}]"), TAME), digest);
        let parts = [new, self.known_index(&old.length), self.tamed(value, TAME)];
        let text = format!("let {name} = $ in let {at} = $ in update {name} {at} $");
        Term::new(&old.ty(), text, parts).reaching(TAME)
    }

    fn both(&mut self, first: &Array, second: &Array) -> Term {
        let (kept, other) = if self.rng.bool() { (first, second) } else { (second, first) };
        if self.one_in(3) { kept.term() } else { self.beside(other, kept.term()) }
    }
}
