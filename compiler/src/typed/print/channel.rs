//! Protocols, weights and qualifiers in the notation of the language.

use super::types::{Names, atom, function, ty};
use crate::typed::channel::is_in_protocol;
use crate::typed::{ChannelType, Type, TypeParameter, TypeVar, UNBOUNDED, Weight};

pub(super) fn channel(whole: &ChannelType, names: &dyn Names) -> String {
    match whole {
        ChannelType::Endpoint => "endpoint".to_owned(),
        ChannelType::End => "end".to_owned(),
        ChannelType::Step(action, [first, second]) => {
            let (sign, second) = (if action.is_output { '!' } else { '?' }, ty(second, names));
            match action.is_choice {
                true => format!("{sign}{{{} | {second}}}", ty(first, names)),
                false => format!("{sign}{}.{second}", atom(first, names)),
            }
        }
        ChannelType::Dual(inner) => format!("dual {}", atom(inner, names)),
        ChannelType::Rec(number, body) => {
            format!("rec {}. {}", recursion(*number, names), ty(body, names))
        }
        ChannelType::RecVar(number) => recursion(*number, names),
        ChannelType::Weighted(held, inner) => function(inner, &weight(held, names), names),
    }
}

fn recursion(number: usize, names: &dyn Names) -> String {
    let numbered = (1..).map(|suffix| format!("'p{suffix}"));
    let all = ["'p", "'q"].map(str::to_owned).into_iter().chain(numbered);
    all.filter(|name| !names.is_taken(name)).nth(number).expect("names never run out")
}

pub(crate) fn weight(weight: &Weight<TypeVar>, names: &dyn Names) -> String {
    let term = |&((var, is_dual), offset): &((TypeVar, bool), u32)| {
        let dual = if is_dual { "dual " } else { "" };
        let offset = if offset > 0 { format!("+{offset}") } else { String::new() };
        format!("{dual}{}{offset}", names.ty(var))
    };
    let floor = weight.floor.map(|n| if n == UNBOUNDED { "inf".to_owned() } else { n.to_string() });
    let terms: Vec<_> = weight.terms.iter().map(term).chain(floor).collect();
    format!("{{{}}}", terms.join(", "))
}

/// The channel bounds to print for a variable: those that its position in `whole` does not imply.
pub(super) fn qualifiers(param: &TypeParameter, whole: &Type, names: &dyn Names) -> Vec<String> {
    let (name, qualifier) = (names.ty(param.var), param.qualifier);
    let is_implied = qualifier.is_endpoint || qualifier.is_weight || qualifier.is_finite[0];
    let bounds = [
        (qualifier.is_endpoint && !is_in_protocol(whole, param.var), "", "endpoint"),
        (qualifier.may_be_linear && !is_implied, "", "any"),
        (qualifier.is_finite[0], "", "fin"),
        (qualifier.is_finite[1], "dual ", "fin"),
    ];
    let shown = bounds.into_iter().filter(|bound| bound.0);
    shown.map(|(_, dual, class)| format!("{dual}{name} : {class}")).collect()
}
