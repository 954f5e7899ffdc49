//! Definitions and expressions, with a line for each binding and each branch.

use super::{Printer, types};
use crate::scalar::Prim;
use crate::typed::{DefId, Expr, ExprKind, Intrinsic, Literal, Pattern, Size, SizeVar, Type};

/// Deeper nesting is not indented further, so that the text stays linear in the tree.
const MAX_INDENT: usize = 30;

/// Syntactic positions, from the loosest precedence to the tightest.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Place {
    Anywhere,
    Operand,
    Argument,
}

fn operator(expr: &Expr) -> Option<&'static str> {
    let ExprKind::Intrinsic(Intrinsic::Prim(prim)) = expr.kind else { return None };
    Some(match prim {
        Prim::Add => "+",
        Prim::Sub | Prim::Difference => "-",
        Prim::Mul => "*",
        Prim::Div => "/",
        Prim::Rem => "%",
        Prim::Power => "^",
        Prim::Eq => "==",
        Prim::Ne => "!=",
        Prim::Lt => "<",
        Prim::Le => "<=",
        Prim::Gt => ">",
        Prim::Ge => ">=",
        _ => return None,
    })
}

fn as_infix(expr: &Expr) -> Option<(&Expr, &'static str, &Expr)> {
    let ExprKind::Apply { function, argument: right } = &expr.kind else { return None };
    let ExprKind::Apply { function, argument: left } = &function.kind else { return None };
    Some((left, operator(function)?, right))
}

fn place(expr: &Expr) -> Place {
    match expr.kind {
        ExprKind::Apply { .. } if as_infix(expr).is_none() => Place::Operand,
        ExprKind::Apply { .. } | ExprKind::Lambda { .. } | ExprKind::For { .. } => Place::Anywhere,
        ExprKind::Coerce(_) => Place::Anywhere,
        _ if takes_lines(expr) => Place::Anywhere,
        _ => Place::Argument,
    }
}

fn takes_lines(expr: &Expr) -> bool {
    use ExprKind::*;
    matches!(expr.kind, Let { .. } | Define { .. } | LetSize { .. } | Open { .. } | If { .. })
}

impl Printer<'_> {
    fn put(&mut self, text: &str) {
        self.text += text;
    }

    fn new_line(&mut self) {
        self.text.push('\n');
        self.text += &"  ".repeat(self.indent.min(MAX_INDENT));
    }

    pub(super) fn definition(&mut self, id: DefId) {
        let definition = self.program.definition(id);
        let val = self.val(definition);
        self.put(&val);
        self.new_line();
        self.put(&format!("let {}", self.program.name(definition.name)));
        for param in &definition.params {
            self.put(&format!(" {}", self.pattern(param)));
        }
        self.put(" =");
        self.block(&definition.body);
    }

    fn pattern(&self, pattern: &Pattern) -> String {
        match pattern {
            Pattern::Wildcard => "_".to_owned(),
            Pattern::Local(id) => {
                self.program.name(self.program.local_names[id.index()]).to_owned()
            }
            Pattern::Tuple(parts) => {
                let part = |part| crate::with_stack(|| self.pattern(part));
                format!("({})", parts.iter().map(part).collect::<Vec<_>>().join(", "))
            }
        }
    }

    /// Prints an expression after a space, or indented on the next line if it takes several lines.
    fn block(&mut self, expr: &Expr) {
        if !takes_lines(expr) {
            self.put(" ");
            return self.expr(expr, Place::Anywhere);
        }
        self.indent += 1;
        self.new_line();
        self.expr(expr, Place::Anywhere);
        self.indent -= 1;
    }

    fn binding(&mut self, head: &str, value: &Expr, body: &Expr) {
        self.put(&format!("let {head} ="));
        self.block(value);
        self.scope(body);
    }

    fn scope(&mut self, body: &Expr) {
        self.put(" in");
        self.new_line();
        self.expr(body, Place::Anywhere);
    }

    fn list(&mut self, open: &str, parts: &[Expr], close: &str) {
        self.put(open);
        for (index, part) in parts.iter().enumerate() {
            self.put(if index == 0 { "" } else { ", " });
            self.expr(part, Place::Anywhere);
        }
        self.put(close);
    }

    fn expr(&mut self, expr: &Expr, wanted: Place) {
        let needs_parentheses = place(expr) < wanted;
        self.put(if needs_parentheses { "(" } else { "" });
        crate::with_stack(|| self.bare(expr));
        self.put(if needs_parentheses { ")" } else { "" });
    }

    fn bare(&mut self, expr: &Expr) {
        if let Some((left, symbol, right)) = as_infix(expr) {
            self.expr(left, Place::Operand);
            self.put(&format!(" {symbol} "));
            return self.expr(right, Place::Operand);
        }
        let size_name = |printer: &Self, var: SizeVar| types::size(&Size::var(var), printer);
        match &expr.kind {
            ExprKind::Local(id) => self.put(&self.pattern(&Pattern::Local(*id))),
            ExprKind::Use { definition, sizes, types: type_arguments, effects } => {
                let arguments: Vec<_> = (sizes.iter().map(|size| types::size(size, self)))
                    .chain(type_arguments.iter().map(|ty| types::ty(ty, self)))
                    .chain(effects.iter().map(|effect| types::effect(effect, self)))
                    .collect();
                self.put(self.program.name(self.program.definition(*definition).name));
                if !arguments.is_empty() {
                    self.put(&format!("{{{}}}", arguments.join(", ")));
                }
            }
            ExprKind::Intrinsic(intrinsic) => {
                let name = match (operator(expr), intrinsic) {
                    (Some(symbol), _) => format!("({symbol})"),
                    (_, Intrinsic::Channel(op)) => format!("{op:?}").to_lowercase(),
                    (_, Intrinsic::Prim(Prim::Math(function))) => function.name(),
                    (_, Intrinsic::Prim(Prim::Reinterpret(ty))) => format!("bits_as_{}", ty.name()),
                    (_, Intrinsic::Prim(prim)) => format!("{prim:?}").to_lowercase(),
                    _ => format!("{intrinsic:?}").to_lowercase(),
                };
                self.put(&name);
            }
            ExprKind::Literal(literal) => self.put(&self.literal(*literal, &expr.ty)),
            ExprKind::Size(size) => self.put(&format!("<{}>", types::size(size, self))),
            ExprKind::Unreachable => self.put("unreachable"),
            ExprKind::Tuple(parts) => self.list("(", parts, ")"),
            ExprKind::Array(elements) => self.list("[", elements, "]"),
            ExprKind::Lambda { param, body } => {
                if let Type::Function(ty, ..) = &expr.ty {
                    self.put(&format!(
                        "fun ({} : {}) ->",
                        self.pattern(param),
                        types::ty(ty, self)
                    ));
                }
                self.block(body);
            }
            ExprKind::Apply { function, argument } => {
                self.expr(function, Place::Operand);
                self.put(" ");
                self.expr(argument, Place::Argument);
            }
            ExprKind::Let { pattern, value, body } => {
                let head = format!("{} : {}", self.pattern(pattern), types::ty(&value.ty, self));
                self.binding(&head, value, body);
            }
            ExprKind::Define { definitions, body } => {
                for (index, &id) in definitions.iter().enumerate() {
                    if index > 0 {
                        self.new_line();
                    }
                    self.definition(id);
                }
                self.scope(body);
            }
            ExprKind::LetSize { size, value, listed, body } => {
                self.put(&format!("let size {} =", size_name(self, *size)));
                self.block(value);
                listed.iter().for_each(|listed| self.put(&format!(" for {listed}")));
                self.scope(body);
            }
            ExprKind::Open { sizes, array, value, body } => {
                let sizes: String =
                    sizes.iter().map(|&var| format!("[{}]", size_name(self, var))).collect();
                self.binding(&format!("{sizes} {}", self.pattern(array)), value, body);
            }
            ExprKind::For { index, body } => {
                if let Type::Array(length, _) = &expr.ty {
                    self.put(&format!(
                        "for {} < {} ->",
                        self.pattern(index),
                        types::size(length, self)
                    ));
                }
                self.block(body);
            }
            ExprKind::Subscript { array, index } => {
                self.expr(array, Place::Argument);
                self.list("[", std::slice::from_ref(index), "]");
            }
            ExprKind::If { is_case, condition, then, otherwise } => {
                self.put(if *is_case { "case" } else { "if" });
                self.block(condition);
                for (keyword, branch) in [("then", then), ("else", otherwise)] {
                    self.new_line();
                    self.put(keyword);
                    self.block(branch);
                }
            }
            ExprKind::Coerce(value) => {
                self.expr(value, Place::Operand);
                self.put(&format!(" :> {}", types::ty(&expr.ty, self)));
            }
        }
    }

    fn literal(&self, literal: Literal, ty: &Type) -> String {
        let number = match literal {
            Literal::Bool(value) => return value.to_string(),
            Literal::String(index) => return format!("{:?}", self.program.strings[index]),
            Literal::Integer(value) => value.to_string(),
            Literal::Fraction { double, .. } => format!("{double:?}"),
        };
        match types::ty(ty, self).as_str() {
            "int" if !number.starts_with('-') => number,
            "int" => format!("({number})"),
            other => format!("({number} : {other})"),
        }
    }
}
