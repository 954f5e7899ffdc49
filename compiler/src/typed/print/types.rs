//! Types in the notation of the language.

use super::channel::channel;
use super::formula;
use crate::scalar::ScalarType;
use crate::typed::boolean::Formulas;
use crate::typed::{ChannelType, Effect, EffectVar, Size, SizeVar, Type, TypeVar};

pub(crate) trait Names {
    fn size(&self, var: SizeVar) -> String;
    fn ty(&self, var: TypeVar) -> String;
    fn effect(&self, var: EffectVar) -> String;

    /// Whether a `rec` must not bind this name.
    fn is_taken(&self, _: &str) -> bool {
        false
    }
}

pub(super) fn size(size: &Size, names: &dyn Names) -> String {
    size.display(|var| names.size(var))
}

pub(crate) fn ty(whole: &Type, names: &dyn Names) -> String {
    crate::with_stack(|| match whole {
        Type::Var(var) => names.ty(*var),
        Type::Scalar(scalar) => scalar.name().to_owned(),
        Type::Complex(part) => match **part {
            Type::Scalar(float @ (ScalarType::F32 | ScalarType::F64)) => {
                float.complex().name().to_owned()
            }
            _ => format!("complex {}", atom(part, names)),
        },
        Type::SizeValue(value) => format!("<{}>", size(value, names)),
        Type::Index(range) => format!("[{}]", size(range, names)),
        Type::Tuple(items) => {
            let items: Vec<_> = items.iter().map(|item| ty(item, names)).collect();
            format!("({})", items.join(", "))
        }
        Type::Array(length, element) => {
            format!("[{}]{}", size(length, names), atom(element, names))
        }
        Type::Hidden { rank, element } => "[?]".repeat(*rank) + &atom(element, names),
        Type::Function(..) => function(whole, "", names),
        Type::Channel(inner) => channel(inner, names),
    })
}

/// A function, with this weight after its arrow.
pub(super) fn function(whole: &Type, weight: &str, names: &dyn Names) -> String {
    let Type::Function(param, result, arrow) = whole else { return ty(whole, names) };
    let operand = |part: &Type| if is_function(part) { atom(part, names) } else { ty(part, names) };
    let param = operand(param);
    match arrow {
        Effect::Pure => format!("{param} ->{weight} {}", ty(result, names)),
        Effect::Impure => format!("{param} ~>{weight} {}", ty(result, names)),
        _ => format!("{param} ->{weight} {} & {}", operand(result), effect(arrow, names)),
    }
}

fn is_function(part: &Type) -> bool {
    matches!(part, Type::Function(..))
        || matches!(part, Type::Channel(inner) if matches!(**inner, ChannelType::Weighted(..)))
}

pub(super) fn atom(part: &Type, names: &dyn Names) -> String {
    let text = ty(part, names);
    let is_compound = match part {
        Type::Complex(_) => text.starts_with("complex"),
        Type::Channel(inner) => !matches!(**inner, ChannelType::End | ChannelType::RecVar(_)),
        _ => is_function(part),
    };
    if is_compound { format!("({text})") } else { text }
}

pub(super) fn effect(effect: &Effect, names: &dyn Names) -> String {
    let mut formulas = Formulas::default();
    let imported = formulas.import(effect, &|_| None);
    let text = formula(&mut formulas, imported, &|var| names.effect(var));
    if text.contains(' ') { format!("({text})") } else { text }
}
