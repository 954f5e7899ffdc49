//! Duality on random protocols, and the ways to lose or to double an endpoint.

use crate::{check, check_with};
use fastrand::Rng;
use lszc::diagnostic::Code;

enum Protocol {
    End,
    /// The `rec` at this depth, and whether it is dualised.
    RecVar(usize, bool),
    Rec(Box<Protocol>),
    /// Whether it is `!`, a message that is an endpoint or else an array, and what follows.
    Message(bool, Option<Box<Protocol>>, Box<Protocol>),
    Choice(bool, Box<[Protocol; 2]>),
}

impl Protocol {
    fn any(random: &mut Rng, depth: usize, recs: usize) -> Self {
        match random.usize(..5) {
            1.. if depth > 0 => Self::step(random, depth - 1, recs),
            _ if recs > 0 && random.usize(..4) > 0 => {
                Self::RecVar(random.usize(..recs), random.bool())
            }
            _ => Self::End,
        }
    }

    fn step(random: &mut Rng, depth: usize, recs: usize) -> Self {
        let (kind, is_output) = (random.usize(..4), random.bool());
        if kind == 0 {
            return Self::Rec(Self::step(random, depth, recs + 1).into());
        }
        let [first, second] = [(); 2].map(|()| Self::any(random, depth, recs));
        match kind {
            1 => Self::Choice(is_output, [first, second].into()),
            _ => Self::Message(is_output, (kind == 2).then(|| first.into()), second.into()),
        }
    }

    /// The protocol, or its dual by the equations of Bono, Padovani and Tosatto. `swapped` says
    /// which of the enclosing variables those have replaced by their duals.
    fn text(&self, is_dual: bool, swapped: &[bool]) -> String {
        let sign = |is_output: &bool| if *is_output != is_dual { '!' } else { '?' };
        let next = |part: &Self| part.text(is_dual, swapped);
        match self {
            Self::End => "end".to_owned(),
            &Self::RecVar(depth, own) if own ^ swapped[depth] ^ is_dual => {
                format!("dual 'r{depth}")
            }
            Self::RecVar(depth, _) => format!("'r{depth}"),
            Self::Rec(body) => {
                let body = body.text(is_dual, &[swapped, &[is_dual]].concat());
                format!("rec 'r{}. {body}", swapped.len())
            }
            Self::Message(is_output, message, rest) => {
                let message = message.as_ref().map(|endpoint| endpoint.text(false, swapped));
                format!(
                    "{}({}).{}",
                    sign(is_output),
                    message.as_deref().unwrap_or("[n]f32"),
                    next(rest)
                )
            }
            Self::Choice(is_output, sides) => {
                format!("{}{{{} | {}}}", sign(is_output), next(&sides[0]), next(&sides[1]))
            }
        }
    }
}

const PROTOCOLS: u64 = 300;

/// A program that equates the two types that `sides` gives for each random protocol.
fn equations(sides: impl Fn(&str, &str) -> [String; 2]) -> crate::Checked {
    let equation = |seed| {
        let protocol = Protocol::step(&mut Rng::with_seed(seed), 4, 0);
        let [left, right] = sides(&protocol.text(false, &[]), &protocol.text(true, &[]));
        format!("val f{seed} : {left} -> {right}\nlet f{seed} c = c\n")
    };
    check(&format!("import channel\n{}", (0..PROTOCOLS).map(equation).collect::<String>()))
}

#[test]
fn the_dual_of_the_dual_is_the_protocol_itself() {
    equations(|protocol, _| [format!("dual (dual ({protocol}))"), protocol.to_owned()]).program();
    equations(|protocol, dual| [format!("dual ({dual})"), protocol.to_owned()]).program();
}

#[test]
fn the_dual_is_that_of_the_paper() {
    equations(|protocol, dual| [format!("dual ({protocol})"), dual.to_owned()]).program();
}

#[test]
fn no_protocol_that_takes_a_step_is_its_own_dual() {
    let checked = equations(|protocol, _| [format!("dual ({protocol})"), protocol.to_owned()]);
    assert_eq!(checked.codes(), [Code::Protocol; PROTOCOLS as usize]);
}

/// A definition for each body, in which `a` and `b` are the ends of a channel.
fn with_a_channel(bodies: &[&str]) -> String {
    let definition = |body| format!("let f (k : bool) = let (a, b) = open () in close b; {body}\n");
    format!("import channel\n{}", bodies.iter().map(definition).collect::<String>())
}

#[test]
fn an_endpoint_is_neither_lost_nor_doubled() {
    let bodies = [
        "let _ = a in 1",
        "let (_, x) = (a, 1) in x",
        "fst (1, a)",
        "(fun _ -> 1) a",
        "let p = (a, 1) in let ((c, _), (d, _)) = (p, p) in close c; close d",
        "if k then close a else ()",
        "k && (close a; true)",
        "let g () = close a in 1",
        "let g () = close a in g (); g ()",
        "let g = fun () -> close a in g (); g ()",
        "let g () = fun () -> close a in let h = g () in h (); h ()",
        "let g = (fun c y -> close c; y) a in g 1 + g 2",
        "let g = if k then fun () -> close a else (close a; fun () -> print 1) in g (); g ()",
        "let g = (fun () -> close a) :> (() ~> ()) in g (); g ()",
        "let both x = (x, x) in let (c, d) = both a in close c; close d",
        "let first x y = x in first 1 a",
        "let rec g (i : int) = close a; if i > 0 then g (i - 1) else () in g 2",
        "foreach (fun _ -> close a) [1, 2]",
        "let (c, d) = open () in close (left c); offer d (fun d -> close d; close a) (fun d -> close d)",
    ];
    for body in bodies {
        assert_eq!(check(&with_a_channel(&[body])).codes(), [Code::Linear], "{body}");
    }
}

#[test]
fn local_functions_need_no_annotation() {
    let bodies = [
        "let apply g x = g x in apply close a",
        "let same x = x in close (same a); same 1",
        "let rec g (i : int) = if i > 0 then g (i - 1) else close a in g 2",
        "if k then close a else unreachable",
        "let (c, d) = open () in close (left c); offer d (fun d -> close d; close a) (fun d -> close a; close d)",
    ];
    check(&with_a_channel(&bodies)).program();
}

#[test]
fn endpoints_stay_linear_in_a_file_that_sees_them_only_through_a_module() {
    let modules = |name: &str| match name {
        "outer" => Some("import inner\nlet ends () = inner.ends ()".to_owned()),
        "inner" => Some("import channel\nlet ends () : (end, end) = open ()".to_owned()),
        _ => None,
    };
    let checked = check_with("import outer\nlet main () = let _ = ends () in 1", &modules);
    assert_eq!(checked.codes(), [Code::Linear]);
}
