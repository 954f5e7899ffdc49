//! Functions as values. As states of loops and results of branches and recursions, they go on the
//! heap with the arrays and the other functions that they hold.

use super::{Generator, Rule, TAME, control};
use crate::program::{Size, Term, Type};

/// How often the innermost code of a function's own body may run for each scalar that it handles.
pub(super) const CALL_WORK: i64 = 16;
/// A loop may wrap a function so many times, each of which makes a call of it dearer.
pub(super) const MOST_WRAPS: i64 = 20;

/// How often the code that is being made may call functions that are in scope.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Calls {
    Freely,
    /// A function that called its predecessor twice would take exponential time.
    Once,
    Never,
}

/// Terms of any type that make, hold and call functions.
pub(super) const USES: &[Rule<Type>] = &[(3, held), (2, mapped)];

pub(super) const RULES: &[Rule<Type>] = &[
    (3, |g, ty, fuel| Some(g.lambda(ty, fuel - 1))),
    (5, holding),
    (3, either),
    (4, control::repeat),
    (2, control::swapped),
    (3, control::fold),
    (3, control::branch),
];

/// A function, alone or in a pair, that the rest uses.
fn held(g: &mut Generator, ty: &Type, fuel: u32) -> Option<Term> {
    let mut bound = g.function_type();
    if g.one_in(3) {
        let other = if g.rng.bool() { bound.clone() } else { g.any_value_type() };
        bound = Type::pair(&bound, &other);
    }
    g.can_observe(&bound)?;
    let make = g.pick(&[
        control::repeat,
        control::repeat,
        control::swapped,
        control::fold,
        control::branch,
    ]);
    let value = make(g, &bound, fuel + 2)?;
    Some(g.observing(value, ty, fuel / 3))
}

/// A function that every iteration of a parallel loop calls.
fn mapped(g: &mut Generator, ty: &Type, fuel: u32) -> Option<Term> {
    let Type::Array(length, result) = ty else { return None };
    let parameter = g.small_type();
    let (function, source) = (Type::function(&parameter, result), g.array(length, &parameter)?);
    (g.calls == Calls::Freely).then_some(())?;
    g.can_afford(super::product(g.values(length), g.count(&function))).then_some(())?;
    let (function, source) = (g.term(&function, fuel + 1), g.leaf(&source));
    let text = g.pick(&["map $ $", "let f = $ in map (fun v -> f v) $", "map_seq $ $"]);
    Some(Term::new(ty, text, [function, g.tamed(source, TAME)]).reaching(TAME))
}

/// A function that holds an array and another function, and needs both.
fn holding(g: &mut Generator, ty: &Type, fuel: u32) -> Option<Term> {
    let Type::Function(parameter, result) = ty else { return None };
    let (length, element) = (g.small_size(), g.small_type());
    let array = g.array(&length, &element)?;
    let [inner, array] = g.terms([ty, &array], fuel);
    let [function, kept, given] = [(); 3].map(|()| g.name());
    let body = g.inside_function(ty, |g| {
        let digest = g.digest(Term::atom(&array.ty, &kept, array.magnitude));
        let body = g.stirred(Term::atom(result, format!("({function} {given})"), TAME), digest);
        g.tamed(body, TAME)
    });
    let text = format!("let {function} = $ in let {kept} = $ in fun ({given} : {parameter}) -> $");
    Some(Term::new(ty, text, [inner, array, body]))
}

/// A function that holds two others, and picks one for each argument.
fn either(g: &mut Generator, ty: &Type, fuel: u32) -> Option<Term> {
    let Type::Function(parameter, _) = ty else { return None };
    let [first, second] = g.terms([ty, ty], fuel);
    let [f, h, given] = [(); 3].map(|()| g.name());
    let digest = g.inside_function(ty, |g| g.digest(Term::atom(parameter, &given, TAME)));
    let text = format!(
        "let {f} = $ in let {h} = $ in \
         fun ({given} : {parameter}) -> if $ % 3 == 0 then {f} {given} else {h} {given}"
    );
    Some(Term::new(ty, text, [first, second, digest]))
}

impl Generator {
    /// A scalar, or a few of them.
    fn small_type(&mut self) -> Type {
        let scalar = self.scalar_type();
        match self.rng.u32(..8) {
            0 => Type::pair(&scalar, &self.scalar_type()),
            1..3 => Type::array(&self.small_size(), &scalar),
            _ => scalar,
        }
    }

    pub(super) fn function_type(&mut self) -> Type {
        let [parameter, result] = [(); 2].map(|()| match self.rng.u32(..16) {
            0 => Type::function(&self.scalar_type(), &self.scalar_type()),
            _ => self.small_type(),
        });
        Type::function(&parameter, &result)
    }

    /// Makes part of the body of a function value, which has a budget of its own.
    fn inside_function<R>(&mut self, ty: &Type, make: impl FnOnce(&mut Self) -> R) -> R {
        let budget = self.count(ty).into_iter().fold(0, i64::max);
        let outer = (self.budget, self.peak, self.calls);
        (self.budget, self.calls) = (budget, Calls::Once);
        let result = self.purely(|g| {
            g.trips = [1; _];
            make(g)
        });
        (self.budget, self.peak, self.calls) = outer;
        result
    }

    /// Every function value takes tame floats, and gives tame floats.
    pub(super) fn lambda(&mut self, ty: &Type, fuel: u32) -> Term {
        let Type::Function(parameter, result) = ty else { unreachable!("a function is wanted") };
        self.inside_function(ty, |g| {
            let (head, body) = g.function(&Size::from(1), &[(parameter, TAME)], result, fuel);
            Term::new(ty, format!("fun {head} -> $"), [g.tamed(body, TAME)])
        })
    }

    /// A call of a function value, if one can be afforded here.
    pub(super) fn called(&mut self, function: Term) -> Option<Term> {
        let Type::Function(parameter, result) = &function.ty.clone() else { return None };
        let (calls, work) = (self.calls, self.count(&function.ty));
        let after = match calls {
            Calls::Freely if self.can_afford(work) => Calls::Freely,
            Calls::Once if self.trips.iter().all(|&trips| trips <= 1) => Calls::Never,
            _ => return None,
        };
        // Otherwise the argument could be a call of the same function, and so on without end.
        self.calls = Calls::Never;
        let argument = self.leaf(parameter);
        self.calls = after;
        Some(Term::new(result, "$ $", [function, self.tamed(argument, TAME)]).reaching(TAME))
    }
}
