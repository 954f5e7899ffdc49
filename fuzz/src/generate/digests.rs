//! Makes a value of any type count towards the result. A random term often ignores a variable, and
//! a fault in the code that made the variable would then not show.
//!
//! A digest is an `int` that depends on every part of a value. It can be stirred into any other.

use super::{EXACT, Generator, product};
use crate::program::{INT, Kind, Term, Type, part_of, size_text};
use lsz_runtime::Element;

/// The most that stirring adds to a float. It is prime, so every bit of a digest matters.
const STIR: f64 = 251.0;

impl Generator {
    pub(super) fn digest(&mut self, value: Term) -> Term {
        let name = self.name();
        let magnitude = value.magnitude;
        let part = |ty: &Type, name: &str| Term::atom(ty, name, magnitude);
        match &value.ty.clone() {
            Type::Scalar(element) => Term::new(&INT, self.scalar_digest(*element), [value]),
            Type::Index(_) => Term::new(&INT, "$ : int", [value]),
            Type::Array(_, element) => {
                let (at, each) = (self.name(), self.digest(part(element, &name)));
                let text = format!("sum (mapi (fun {at} {name} -> (2 * {at} + 1) * $) $)");
                Term::new(&INT, text, [each, value])
            }
            Type::Pair(first, second) => {
                let other = self.name();
                let parts = [self.digest(part(first, &name)), self.digest(part(second, &other))];
                let text = format!("let ({name}, {other}) = $ in 31 * $ + $");
                Term::new(&INT, text, [&[value], &parts[..]].concat())
            }
            Type::Hidden(most, element) => self.scoped(|g| {
                let length = g.size_up_to(most);
                let opened = g.digest(part(&Type::array(&length, element), &name));
                let length = size_text(&length);
                Term::new(
                    &INT,
                    format!("let [{length}] {name} = $ in {length} + $"),
                    [value, opened],
                )
            }),
            Type::Function(..) => match self.called(value) {
                Some(result) => self.digest(result),
                None => self.constant(Element::I64),
            },
        }
    }

    fn scalar_digest(&self, element: Element) -> String {
        let float = if self.is_strict { "float_digest" } else { "int" };
        match Kind::of(element) {
            Kind::Bool => "if $ then 1i64 else 0".to_owned(),
            Kind::Signed | Kind::Unsigned => "int $".to_owned(),
            Kind::Float => format!("{float} $"),
            Kind::Complex => format!("let z = $ in 31 * {float} (re z) + {float} (im z)"),
        }
    }

    /// The term, changed in a way that depends on the digest. The digest is evaluated last, so
    /// what it reads is live while the term is computed.
    pub(super) fn stirred(&mut self, term: Term, digest: Term) -> Term {
        let [value, amount] = [(); 2].map(|()| self.name());
        let term = self.tamed(term, EXACT - STIR);
        let (ty, magnitude) = (term.ty.clone(), term.magnitude + STIR);
        let text =
            format!("let {value} = $ in let {amount} = $ in {}", self.stir(&ty, &value, &amount));
        Term::new(&ty, text, [term, digest]).reaching(magnitude)
    }

    fn stir(&mut self, ty: &Type, value: &str, amount: &str) -> String {
        let name = self.name();
        match ty {
            Type::Scalar(element) => match Kind::of(*element) {
                Kind::Bool => format!("{value} != ({amount} % {STIR} % 2 == 0)"),
                Kind::Signed | Kind::Unsigned => format!("{value} + cast ({amount} % {STIR})"),
                Kind::Float => format!("{value} + {ty} ({amount} % {STIR})"),
                Kind::Complex => {
                    format!(
                        "{value} + complex ({} ({amount} % {STIR})) 0",
                        part_of(*element).name()
                    )
                }
            },
            Type::Index(bound) => format!("wrap <{}> ({value} + {amount})", size_text(bound)),
            Type::Array(_, element) => {
                format!("map (fun {name} -> {}) {value}", self.stir(element, &name, amount))
            }
            Type::Pair(first, _) => {
                let stirred = self.stir(first, &name, amount);
                format!("let ({name}, other{name}) = {value} in (({stirred}), other{name})")
            }
            Type::Hidden(most, element) => {
                let stirred = self.stir(&Type::array(most, element), &name, amount);
                format!("let [length{name}] {name} = {value} in hide ({stirred})")
            }
            Type::Function(parameter, result) => {
                let (stirred, tamer) = (self.stir(result, &name, amount), self.tamer(result));
                format!(
                    "fun (given : {parameter}) -> let {name} = {value} given in {tamer} ({stirred})"
                )
            }
        }
    }

    /// A term of the wanted type that depends on all of the value, and may use it in other ways.
    pub(super) fn observing(&mut self, value: Term, ty: &Type, fuel: u32) -> Term {
        self.scoped(|g| {
            let name = g.bind(&value.ty, value.magnitude);
            let rest = g.term(ty, fuel);
            let digest = g.digest(Term::atom(&value.ty, &name, value.magnitude));
            let rest = g.stirred(rest, digest);
            let magnitude = rest.magnitude;
            Term::new(ty, format!("let {name} = $ in $"), [value, rest]).reaching(magnitude)
        })
    }

    /// Whether a value of this type can be made and digested a few times.
    pub(super) fn can_observe(&mut self, ty: &Type) -> Option<()> {
        self.can_afford(product(self.count(ty), [2; _])).then_some(())
    }
}
