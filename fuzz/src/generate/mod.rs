//! Makes a well-typed program from a number.
//!
//! Terms are made for a wanted type, by a rule that is drawn from those which could give it. The
//! values of the sizes are drawn first, so a rule can see that its lengths are not negative and
//! that its work is within the budget.

mod arrays;
mod callees;
mod chains;
mod channels;
mod checks;
mod closures;
mod control;
mod digests;
mod edits;
mod hidden;
mod idioms;
mod kernels;
mod leaves;
mod library;
mod recursions;
mod reductions;
mod scalars;
mod selections;
mod tables;
mod templates;
mod transforms;
mod views;

use crate::program::{Checks, INT, Kind, Program, SAMPLES, Sample, Size, SizeVar, Term, Type};
use closures::{CALL_WORK, Calls, MOST_WRAPS};
use fastrand::Rng;
use lsz_runtime::Element;

/// Around vectors and tiles of every width, with primes and numbers that have many factors.
const SMALL_SIZES: &[i64] = &[0, 1, 1, 2, 3, 4, 5, 6, 7, 8, 9, 11, 12, 13, 15, 16, 17];
const MIDDLE_SIZES: &[i64] = &[23, 24, 31, 32, 33, 47, 48, 60, 63, 64, 65, 97, 127, 128, 129, 257];
/// Enough to be threaded and tiled for the cache, and for a reduction to go by blocks.
const LARGE_SIZES: &[i64] = &[511, 1024, 1025, 2049, 4099, 8192, 20_011, 32_769];
const LARGE_ONE_IN: u32 = 40;
/// A kernel uses all that it computes, so a fault in the blocks of a long loop shows there.
const LARGE_KERNEL_ONE_IN: u32 = 4;
/// For two axes at once, past a block of a panel or a strip.
const BROAD_SIZES: &[i64] = &[65, 97, 130, 257, 300, 513];
const KERNEL_ONE_IN: u32 = 4;
/// A program whose number is a multiple of this is a template, with the sizes of a kernel.
const TEMPLATE_EVERY: u64 = 4;

/// How often the innermost code may run in one call.
const SMALL_BUDGET: i64 = 6000;
const LARGE_BUDGET: i64 = 140_000;
/// A kernel's innermost code is small, so it may run this many times as often.
const KERNEL_ALLOWANCE: i64 = 4;
/// An `f32` holds every whole number up to this.
const EXACT: f64 = (1 << 24) as f64;
/// The magnitude of a loop's state, and of a function's argument.
const TAME: f64 = 1024.0;

/// A value for each sample with the local sizes at their least, and again at their most.
type Values = [i64; 2 * SAMPLES];

/// A weight, and a rule that gives nothing if it does not apply.
type Rule<G> = (u32, fn(&mut Generator, &G, u32) -> Option<Term>);

/// Rules that give terms of any type.
type Theme = &'static [Rule<Type>];

/// Families of forms that are rare in most programs, with their weights. A program that has one as
/// its theme starts with it, and comes back to it often.
const THEMES: &[(usize, Theme)] = &[
    (7, callees::USES),
    (4, channels::USES),
    (4, closures::USES),
    (5, edits::USES),
    (3, hidden::USES),
    (4, library::USES),
    (2, recursions::USES),
    (1, tables::USES),
];
/// How seldom a term is of the program's theme, and how seldom of any other.
const THEME_ONE_IN: u32 = 6;
const OTHER_THEME_ONE_IN: u32 = 60;

#[derive(Clone)]
struct Variable {
    term: Term,
    /// For a function: its parameter's type, and how often its innermost code runs in a call.
    call: Option<(Type, i64)>,
    is_used: bool,
}

impl Variable {
    fn is_index(&self) -> bool {
        self.call.is_none() && matches!(self.term.ty, Type::Index(_))
    }

    fn is_int(&self) -> bool {
        self.call.is_none() && self.term.ty == INT
    }
}

struct Generator {
    rng: Rng,
    is_strict: bool,
    /// Whether checks that may fail are wanted.
    is_reckless: bool,
    /// Few element types, so that variables often have the type that is wanted.
    palette: Vec<Element>,
    samples: [Sample; SAMPLES],
    local_sizes: Vec<Values>,
    inputs: Vec<Type>,
    names: usize,
    budget: i64,
    /// The most work that `can_afford` has allowed.
    peak: i64,
    scope: Vec<Variable>,
    sizes_in_scope: Vec<Size>,
    /// How often the code that is being made will run.
    trips: Values,
    may_print: bool,
    /// Whether the code that is being made may have no effect at all.
    is_pure: bool,
    has_inputs: bool,
    calls: Calls,
    /// The sizes that a test around the code has found to be above 0.
    positive_sizes: Vec<Size>,

    theme: Option<Theme>,
}

/// `fuel` is about the most operations that the program has.
pub fn generate(number: u64, is_strict: bool, fuel: u32) -> Program {
    let mut rng = Rng::with_seed(number.wrapping_mul(0x9e37_79b9_7f4a_7c15));
    let is_template = number.is_multiple_of(TEMPLATE_EVERY);
    let is_kernel = rng.u32(..KERNEL_ONE_IN) == 0 || is_template;
    let is_large = rng.u32(..if is_kernel { LARGE_KERNEL_ONE_IN } else { LARGE_ONE_IN }) == 0;
    let samples =
        std::array::from_fn(|at| sample(&mut rng, is_large && at == 0, is_kernel && at == 0));
    let mut generator = Generator {
        is_strict,
        is_reckless: rng.u32(..10) == 0,
        palette: (0..rng.usize(1..=2)).map(|_| element(&mut rng)).collect(),
        samples,
        local_sizes: Vec::new(),
        inputs: Vec::new(),
        names: 0,
        budget: if is_large { LARGE_BUDGET } else { SMALL_BUDGET },
        peak: 0,
        scope: Vec::new(),
        sizes_in_scope: Vec::new(),
        trips: [1; _],
        may_print: rng.u32(..6) == 0,
        is_pure: false,
        has_inputs: true,
        calls: Calls::Freely,
        positive_sizes: Vec::new(),

        theme: None,
        rng,
    };
    let (checks, body) = if is_kernel {
        generator.budget *= KERNEL_ALLOWANCE;
        if is_template { generator.template() } else { (Checks::MayBeSkipped, generator.kernel()) }
    } else if generator.one_in(10) {
        (Checks::Needed, generator.needed_checks())
    } else {
        let fuel = generator.rng.u32(2..=fuel.max(2));
        let themed = (!generator.one_in(6)).then(|| generator.themed_result(fuel)).flatten();
        (Checks::MayBeSkipped, themed.unwrap_or_else(|| generator.result(fuel)))
    };
    Program { number, is_strict, checks, samples, inputs: generator.inputs, body }
}

fn sample(rng: &mut Rng, is_large: bool, is_kernel: bool) -> Sample {
    let lists = match rng.u32(..8) {
        0..3 if is_large && is_kernel => [BROAD_SIZES, BROAD_SIZES],
        0..6 if is_large => [LARGE_SIZES, &SMALL_SIZES[..6]],
        _ if is_large => [MIDDLE_SIZES, MIDDLE_SIZES],
        0..3 if is_kernel => [MIDDLE_SIZES, MIDDLE_SIZES],
        0..3 => [SMALL_SIZES, SMALL_SIZES],
        3..7 => [MIDDLE_SIZES, SMALL_SIZES],
        _ => [SMALL_SIZES, MIDDLE_SIZES],
    };
    [lists[0], lists[1], &SMALL_SIZES[..8]].map(|list| list[rng.usize(..list.len())])
}

fn element(rng: &mut Rng) -> Element {
    match rng.u32(..8) {
        0 | 1 => Element::F32,
        2 => Element::I64,
        3 => Element::I32,
        _ => Element::ALL[rng.usize(..Element::ALL.len())],
    }
}

impl Generator {
    fn result(&mut self, fuel: u32) -> Term {
        match self.rng.u32(..16) {
            0 | 1 => {
                let ty = Type::pair(&self.result_part(), &self.result_part());
                self.term(&ty, fuel)
            }
            2 => self.hidden_result(fuel),
            _ => {
                let ty = self.result_part();
                self.term(&ty, fuel)
            }
        }
    }

    fn any_theme(&mut self) -> Theme {
        let lots = THEMES.iter().flat_map(|&(weight, theme)| std::iter::repeat_n(theme, weight));
        self.pick(&lots.collect::<Vec<_>>())
    }

    fn themed_result(&mut self, fuel: u32) -> Option<Term> {
        let theme = self.any_theme();
        self.theme = Some(theme);
        (0..30).find_map(|_| {
            let ty = self.result_part();
            self.apply(theme, &ty, fuel)
        })
    }

    fn result_part(&mut self) -> Type {
        let mut ty = self.scalar_type();
        for _ in 0..self.pick(&[0, 1, 1, 1, 1, 2, 2, 2, 3]) {
            let length = self.size();
            ty = self.array(&length, &ty).unwrap_or(ty);
        }
        ty
    }

    fn term(&mut self, ty: &Type, fuel: u32) -> Term {
        let attempts = if fuel > 0 && self.can_afford(self.count(ty)) { 30 } else { 0 };
        let own_theme = self.theme;
        let theme = match own_theme {
            _ if attempts == 0 || fuel < 2 => None,
            Some(theme) if self.one_in(THEME_ONE_IN) => Some(theme),
            _ => self.one_in(OTHER_THEME_ONE_IN).then(|| self.any_theme()),
        };
        if let Some(term) = theme.and_then(|theme| self.apply(theme, ty, fuel - 1)) {
            return term;
        }
        let term = (0..attempts).find_map(|_| match ty {
            _ if self.one_in(4) => self.apply(control::RULES, ty, fuel),
            Type::Scalar(element) if self.one_in(3) => self.apply(reductions::RULES, element, fuel),
            Type::Scalar(element) => self.apply(scalars::RULES, element, fuel),
            Type::Index(bound) => self.index(bound, fuel),
            Type::Array(length, element) => {
                let rules = if self.rng.bool() { views::RULES } else { arrays::RULES };
                self.apply(rules, &Elements { length: length.clone(), ty: *element.clone() }, fuel)
            }
            Type::Pair(first, second) => self.pair(first, second, fuel),
            Type::Hidden(..) => self.apply(hidden::RULES, ty, fuel),
            Type::Function(..) => self.apply(closures::RULES, ty, fuel),
        });
        term.unwrap_or_else(|| self.leaf(ty))
    }

    /// One term of each type, which share what is left of the fuel.
    fn terms<const N: usize>(&mut self, types: [&Type; N], fuel: u32) -> [Term; N] {
        let fuels: [u32; N] = self.share(fuel);
        std::array::from_fn(|at| self.term(types[at], fuels[at]))
    }

    fn apply<G>(&mut self, rules: &[Rule<G>], goal: &G, fuel: u32) -> Option<Term> {
        let mut lot = self.rng.u32(..rules.iter().map(|rule| rule.0).sum::<u32>());
        let (_, rule) = rules
            .iter()
            .find(|(weight, _)| lot.checked_sub(*weight).map(|left| lot = left).is_none())?;
        rule(self, goal, fuel)
    }

    /// Spends one unit, and deals out the rest.
    fn share<const N: usize>(&mut self, fuel: u32) -> [u32; N] {
        let mut shares = [0; N];
        (1..fuel).for_each(|_| shares[self.rng.usize(..N)] += 1);
        shares
    }

    fn one_in(&mut self, odds: u32) -> bool {
        self.rng.u32(..odds) == 0
    }

    fn pick<T: Clone>(&mut self, choices: &[T]) -> T {
        choices[self.rng.usize(..choices.len())].clone()
    }

    // Sizes and types

    fn size(&mut self) -> Size {
        let [n, m] = [0, 1].map(|at| Size::var(SizeVar::Entry(at)));
        match self.rng.u32(..16) {
            0..6 if !self.sizes_in_scope.is_empty() => self.pick(&self.sizes_in_scope.clone()),
            0..8 => n,
            8..11 => m,
            11 => n + &self.small_size(),
            12 => self.pick(&[n, m]) * &self.small_size(),
            13 => self.pick(&[0, 1, 7, 8, 16, 17, 32, 33]).into(),
            _ => self.small_size(),
        }
    }

    fn small_size(&mut self) -> Size {
        let k = Size::var(SizeVar::Entry(2));
        match self.rng.u32(..8) {
            0 | 1 => k,
            2 => k + 1,
            _ => self.pick(&[1, 2, 2, 3, 3, 4, 5]).into(),
        }
    }

    fn scalar_type(&mut self) -> Type {
        Type::Scalar(self.pick(&self.palette.clone()))
    }

    /// A type whose values can be afforded here.
    fn any_type(&mut self) -> Type {
        let scalar = self.scalar_type();
        let length = match self.rng.u32(..10) {
            0 => return Type::pair(&self.any_type(), &scalar),
            1..4 => self.small_size(),
            4 => self.size(),
            _ => return scalar,
        };
        let element = if self.one_in(4) { self.any_type() } else { scalar.clone() };
        self.array(&length, &element).unwrap_or(scalar)
    }

    /// Also a type that no array can hold: a function, a hidden length, or a pair with one.
    fn any_value_type(&mut self) -> Type {
        match (self.rng.u32(..8), self.any_type()) {
            (0, _) => self.function_type(),
            (1, ty) => Type::pair(&self.any_value_type(), &ty),
            (2..4, Type::Array(most, element)) => Type::Hidden(most, element),
            (_, ty) => ty,
        }
    }

    /// The array type, if no length is negative and its values can be afforded here.
    fn array(&mut self, length: &Size, element: &Type) -> Option<Type> {
        let ty = Type::array(length, element);
        (element.can_be_element() && self.least(length) >= 0 && self.can_afford(self.count(&ty)))
            .then_some(ty)
    }

    fn values(&self, size: &Size) -> Values {
        std::array::from_fn(|world| {
            let value = |var| match var {
                SizeVar::Entry(at) => self.samples[world % SAMPLES][at],
                SizeVar::Local(at) => self.local_sizes[at][world],
            };
            size.evaluate(value).unwrap_or(i64::MAX)
        })
    }

    fn least(&self, size: &Size) -> i64 {
        self.values(size).into_iter().fold(i64::MAX, i64::min)
    }

    fn most(&self, size: &Size) -> i64 {
        self.values(size).into_iter().fold(i64::MIN, i64::max)
    }

    /// Whether the size is above 0 whenever the code that is being made runs.
    fn is_positive(&self, size: &Size) -> bool {
        self.least(size) > 0
            || self.positive_sizes.contains(size)
            || self.indexes().any(|(_, bound)| bound == size)
    }

    /// Makes code that runs only if the size is above 0.
    fn with_positive<R>(&mut self, size: &Size, make: impl FnOnce(&mut Self) -> R) -> R {
        self.positive_sizes.push(size.clone());
        let result = make(self);
        self.positive_sizes.pop();
        result
    }

    fn indexes(&self) -> impl Iterator<Item = (&Term, &Size)> {
        self.scope.iter().filter_map(|variable| match &variable.term.ty {
            Type::Index(bound) if variable.call.is_none() => Some((&variable.term, bound)),
            _ => None,
        })
    }

    /// The scalars in a value, with an empty dimension counted as one. For a function, the work of
    /// a call.
    fn count(&self, ty: &Type) -> Values {
        match ty {
            Type::Array(length, element) | Type::Hidden(length, element) => {
                product(self.values(length), self.count(element))
            }
            Type::Function(parameter, result) => {
                product([CALL_WORK; _], self.count(&Type::pair(parameter, result)))
            }
            Type::Pair(first, second) => {
                let (first, second) = (self.count(first), self.count(second));
                std::array::from_fn(|world| first[world].max(second[world]))
            }
            _ => [1; _],
        }
    }

    fn can_afford(&mut self, work: Values) -> bool {
        let work = product(self.trips, work).into_iter().fold(0, i64::max);
        if work <= self.budget {
            self.peak = self.peak.max(work);
        }
        work <= self.budget
    }

    /// Whether a value of this type can be made so many times.
    fn can_repeat(&mut self, times: &Size, ty: &Type) -> Option<()> {
        let wraps = product(self.trips, self.values(times));
        (!ty.has_functions() || wraps.iter().all(|&wraps| wraps <= MOST_WRAPS)).then_some(())?;
        self.can_afford(product(self.values(times), self.count(ty))).then_some(())
    }

    // Scopes

    fn name(&mut self) -> String {
        self.names += 1;
        format!("v{}", self.names)
    }

    /// Brings a new variable into scope, and gives its name.
    fn bind(&mut self, ty: &Type, magnitude: f64) -> String {
        let name = self.name();
        let term = Term::atom(ty, &name, magnitude);
        self.scope.push(Variable { term, call: None, is_used: false });
        if let Type::Array(size, _) | Type::Index(size) = ty {
            self.sizes_in_scope.push(size.clone());
        }
        name
    }

    fn scoped<R>(&mut self, make: impl FnOnce(&mut Self) -> R) -> R {
        let before =
            (self.scope.len(), self.sizes_in_scope.len(), self.trips, self.may_print, self.is_pure);
        let result = make(self);
        self.scope.truncate(before.0);
        self.sizes_in_scope.truncate(before.1);
        (self.trips, self.may_print, self.is_pure) = (before.2, before.3, before.4);
        result
    }

    fn purely<R>(&mut self, make: impl FnOnce(&mut Self) -> R) -> R {
        self.scoped(|this| {
            (this.may_print, this.is_pure) = (false, true);
            make(this)
        })
    }

    /// The parameters and body of a function that runs so many times. Each parameter comes with
    /// its magnitude.
    fn function(
        &mut self,
        times: &Size,
        parameters: &[(&Type, f64)],
        result: &Type,
        fuel: u32,
    ) -> (String, Term) {
        self.scoped(|this| {
            this.trips = product(this.trips, this.values(times));
            let bind =
                |&(ty, magnitude): &(&Type, f64)| format!("({} : {ty})", this.bind(ty, magnitude));
            let head: Vec<_> = parameters.iter().map(bind).collect();
            (head.join(" "), this.term(result, fuel))
        })
    }

    fn pure_function(
        &mut self,
        times: &Size,
        parameters: &[(&Type, f64)],
        result: &Type,
        fuel: u32,
    ) -> (String, Term) {
        self.purely(|this| this.function(times, parameters, result, fuel))
    }

    /// The term, with its floats clamped if they could be larger than `limit`, which is 9 or more.
    fn tamed(&mut self, term: Term, limit: f64) -> Term {
        if self.is_strict || term.magnitude <= limit {
            return term;
        }
        Term::new(&term.ty.clone(), format!("{} $", self.tamer(&term.ty)), [term]).reaching(9.0)
    }

    /// The function that clamps the floats in a value.
    fn tamer(&self, ty: &Type) -> String {
        match ty {
            _ if self.is_strict || !ty.has_floats() => "id".to_owned(),
            Type::Scalar(element) if Kind::of(*element) == Kind::Float => "tame".to_owned(),
            Type::Array(_, element) => format!("(map {})", self.tamer(element)),
            Type::Hidden(_, element) => {
                format!("(fun a -> let [kept] b = a in hide (map {} b))", self.tamer(element))
            }
            Type::Pair(first, second) => {
                format!("(fun (a, b) -> ({} a, {} b))", self.tamer(first), self.tamer(second))
            }
            _ => "tame_complex".to_owned(),
        }
    }
}

/// The function, applied below so many dimensions.
fn below(depth: usize, function: &str) -> String {
    (0..depth).fold(format!("({function})"), |inner, _| format!("(map {inner})"))
}

fn array_of(lengths: &[Size], element: &Type) -> Type {
    lengths.iter().rfold(element.clone(), |ty, length| Type::array(length, &ty))
}

fn product(a: Values, b: Values) -> Values {
    std::array::from_fn(|world| a[world].max(1).saturating_mul(b[world].max(1)))
}

/// What an array is wanted to hold.
struct Elements {
    length: Size,
    ty: Type,
}

impl Elements {
    fn whole(&self) -> Type {
        Type::array(&self.length, &self.ty)
    }

    fn term(&self, text: impl std::fmt::Display, parts: impl Into<Vec<Term>>) -> Option<Term> {
        Some(Term::new(&self.whole(), text, parts))
    }

    /// The length and type of each row, if the elements are arrays.
    fn rows(&self) -> Option<(&Size, &Type)> {
        match &self.ty {
            Type::Array(width, element) => Some((width, element)),
            _ => None,
        }
    }
}
