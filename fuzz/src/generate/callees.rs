//! One function with a size parameter, called at several sizes: constants, the entry's sizes, and
//! sizes that are equal to those but that the compiler learns late or never.

use super::{Generator, Rule, TAME, Values, product, tables};
use crate::program::{INT, SAMPLES, Size, SizeVar, Term, Type, size_text};

pub(super) const USES: &[Rule<Type>] = &[(1, called_at_several_sizes)];

/// When the compiler learns what a size is equal to.
#[derive(Clone, Copy)]
pub(super) enum Known {
    /// In elaboration, so that a constant size gets an instance of its own.
    Early,
    /// In the optimiser.
    Late,
    Never,
}

struct Callee {
    name: String,
    size: Size,
    parameter: Type,
    result: Type,
    /// What a call passes to say how often the callee calls itself.
    depths: &'static [&'static str],
}

fn called_at_several_sizes(g: &mut Generator, ty: &Type, fuel: u32) -> Option<Term> {
    let sizes = instances(g)?;
    let all: Vec<_> = sizes.iter().map(|(size, _)| g.values(size)).collect();
    let range: Values = std::array::from_fn(|world| {
        let values =
            all.iter().flat_map(|each| [0, SAMPLES].map(|end| each[world % SAMPLES + end]));
        if world < SAMPLES { values.min() } else { values.max() }.unwrap_or(0)
    });
    // Calls from the lanes of a vector get versions of their own.
    let rounds = if g.one_in(3) { g.small_size() } else { 1.into() };
    let times = &rounds * (sizes.len() as i64);
    let (callee, definition) = g.purely(|g| {
        g.trips = product(g.trips, g.values(&times));
        define(g, range, fuel)
    })?;
    let calls = |g: &mut Generator| {
        let calls: Vec<_> =
            sizes.iter().map(|(size, known)| call(g, &callee, size, *known)).collect();
        calls.into_iter().reduce(|sum, call| Term::new(&INT, "5 * $ + $", [sum, call]))
    };
    let digest = match rounds.as_constant() {
        Some(1) => calls(g)?,
        _ => g.purely(|g| {
            g.trips = product(g.trips, g.values(&rounds));
            let index = g.bind(&Type::Index(rounds.clone()), 0.0);
            let text = format!("for {index} < {} -> $", size_text(&rounds));
            let each = Term::new(&Type::array(&rounds, &INT), text, [calls(g)?]);
            Some(g.digest(each))
        })?,
    };
    let digest = Term::new(&INT, format!("{} in $", definition.0), [definition.1, digest]);
    let rest = g.term(ty, fuel / 4);
    Some(g.stirred(rest, digest))
}

/// The sizes of the calls, each with what the compiler knows of it. What is made for one call may
/// wrongly serve another, so two calls have equal sizes that are known differently, and the others
/// have other sizes.
fn instances(g: &mut Generator) -> Option<Vec<(Size, Known)>> {
    let size = |g: &mut Generator| {
        let size = if g.one_in(3) { g.size() } else { g.small_size() + 1 };
        // A matrix of most sizes can be afforded.
        (g.least(&size) > 0 && (g.most(&size) <= 17 || g.one_in(4))).then_some(size)
    };
    let first = size(g)?;
    let constant = (
        g.pick(&g.values(&first)).into(),
        g.pick(&[Known::Early, Known::Late, Known::Late, Known::Late]),
    );
    let mut all = vec![constant, (first, g.pick(&[Known::Early, Known::Never, Known::Never]))];
    for _ in 0..g.pick(&[1, 1, 2]) {
        all.push((size(g)?, g.pick(&[Known::Early, Known::Late, Known::Late, Known::Never])));
    }
    g.rng.shuffle(&mut all);
    Some(all)
}

/// The callee, and its definition as a text with one part.
fn define(g: &mut Generator, range: Values, fuel: u32) -> Option<(Callee, (String, Term))> {
    let size = g.local_size(range);
    let shaped = |g: &mut Generator, ranks: &[u32]| {
        let scalar = g.scalar_type();
        (0..g.pick(ranks)).fold(scalar, |ty, _| {
            let length = if g.one_in(6) { g.small_size() } else { size.clone() };
            g.array(&length, &ty).unwrap_or(ty)
        })
    };
    let (parameter, result) =
        (shaped(g, &[0, 1, 1, 2, 2, 2, 2, 2, 2, 3]), shaped(g, &[0, 0, 0, 0, 0, 0, 0, 0, 1, 1, 2]));
    g.can_repeat(&3.into(), &Type::pair(&parameter, &result))?;
    let [name, depth] = [(); 2].map(|()| g.name());
    let (array, place) = (g.bind(&parameter, TAME), g.bind(&INT, 0.0));

    // Whether a call is inlined, and by which stage, depends on the size of the body.
    let fuel = g.pick(&[0, 0, 0, fuel]);
    let table = if g.one_in(5) { None } else { tables::looked_up(g, &result, fuel) };
    let body = table.unwrap_or_else(|| g.term(&result, fuel.max(2)));

    let h = size_text(&size);
    let again = |depth: &str| format!("{name} <{h}> {depth} {array} ({place} + 1)");
    let (counter, depths, text): (_, &[_], _) = match g.rng.u32(..12) {
        0 => ("int", &["0"], "$".to_owned()),
        1 => {
            let text = format!("if {depth} > 0 then {} else $", again(&format!("({depth} - 1)")));
            ("int", &["0", "1", "2"], text)
        }
        2 => {
            let own = g.name();
            let call = Term::atom(&result, format!("({})", again(&format!("({depth} - 1)"))), 0.0);
            let digest = g.digest(call);
            let stirred = g.stirred(Term::atom(&result, &own, body.magnitude), digest).written();
            (
                "int",
                &["0", "1", "2"],
                format!("let {own} = $ in if {depth} > 0 then {stirred} else {own}"),
            )
        }
        // A static flag picks an instance that does not recur, which the compiler may yet inline.
        _ => (
            "bool",
            &["false", "false", "false", "true"],
            format!("if {depth} then {} else $", again("false")),
        ),
    };
    let keyword = if text == "$" { "let" } else { "let rec" };
    let head = format!("<{h}> ({depth} : {counter}) ({array} : {parameter}) ({place} : int)");
    let text = format!("{keyword} {name} {head} : {result} = {text}");
    Some((Callee { name, size, parameter, result, depths }, (text, body)))
}

/// The digest of one call's result.
fn call(g: &mut Generator, callee: &Callee, size: &Size, known: Known) -> Term {
    let place = g.unknown_int().unwrap_or_else(|| g.leaf(&INT));
    let argument = g.leaf(&callee.parameter.with(&callee.size, size));
    let mut argument = g.tamed(argument, TAME);
    g.scoped(|g| {
        let disguise = g.disguised(size, known);
        let (size, definition) = disguise.unwrap_or((size.clone(), String::new()));
        let parameter = callee.parameter.with(&callee.size, &size);
        if parameter != argument.ty {
            argument = Term::new(&parameter, format!("$ :> {parameter}"), [argument]);
        }
        let text = format!("{} <{}> {} $ $", callee.name, size_text(&size), g.pick(callee.depths));
        let result = Term::new(&callee.result.with(&callee.size, &size), text, [argument, place]);

        // What a call in a branch has set up is not at hand for the other calls.
        let text = match g.unknown_int().filter(|_| g.rng.u32(..5) < 2) {
            Some(unknown) => format!("{definition} if {} != 3 then $ else 0", unknown.text),
            None => format!("{definition} $"),
        };
        Term::new(&INT, text, [g.digest(result)])
    })
}

impl Generator {
    /// Brings a new size into scope. The caller writes its definition.
    pub(super) fn local_size(&mut self, values: Values) -> Size {
        self.local_sizes.push(values);
        let size = Size::var(SizeVar::Local(self.local_sizes.len() - 1));
        self.sizes_in_scope.push(size.clone());
        size
    }

    /// An `int` that the compiler knows nothing of. The inputs are few, so one serves every use.
    pub(super) fn unknown_int(&mut self) -> Option<Term> {
        match self.inputs.iter().position(|input| *input == INT).filter(|_| self.has_inputs) {
            Some(at) => Some(Term::atom(&INT, format!("x{at}"), 0.0)),
            None => self.input(&INT),
        }
    }

    /// A new size that equals this one, and the `let size … in` that defines it.
    pub(super) fn disguised(&mut self, size: &Size, known: Known) -> Option<(Size, String)> {
        let helper = match known {
            Known::Early => return None,
            Known::Late => "late",
            Known::Never => "opaque",
        };
        let unknown = self.unknown_int()?.text;
        let local = self.local_size(self.values(size));
        let definition =
            format!("let size {} = {helper} {unknown} ({}) in", size_text(&local), size_text(size));
        Some((local, definition))
    }
}
