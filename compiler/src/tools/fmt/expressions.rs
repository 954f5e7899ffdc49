//! The style of expressions. Each rule shows its form when it does not fit on one line.

use super::layout::{GroupId, Step};
use super::writer::{Gap, Writer};
use crate::syntax::lexer::Kind;
use crate::syntax::tree::{Annotated, Expr, ExprKind, Operator, Type};

/// What follows an operator.
enum Operand<'t> {
    Value(&'t Expr<'t>),
    Target(&'t Type<'t>),
}

impl Writer<'_> {
    fn expr(&mut self, gap: Gap, expr: &Expr) {
        self.gap(gap);
        match expr.kind {
            _ if rest_of_block(expr).is_some() => self.block(expr, false),
            ExprKind::Infix { .. } | ExprKind::Coerce { .. } => self.operation(expr),
            ExprKind::Apply { function, arguments } => self.application(function, arguments),
            ExprKind::Fun { .. } | ExprKind::For { .. } => self.function(expr, None),
            ExprKind::If { .. } => self.group(|writer| writer.conditional(expr)),
            ExprKind::Parenthesised(parts) => self.group(|writer| writer.parenthesised(parts)),
            ExprKind::Array(elements) => self.array(expr, elements),
            ExprKind::Size(_) => self.item(gap),
            ExprKind::Prefix { operand, .. } => self.group(|writer| {
                writer.token(gap);
                writer.aligned(|writer| writer.expr(Gap::Tight, operand));
            }),
            ExprKind::Subscript { array, indexes } => self.group(|writer| {
                writer.expr(gap, array);
                writer.group(|writer| {
                    writer.token(Gap::Tight);
                    writer.aligned(|writer| writer.list(indexes, |w, i| w.expr(Gap::Tight, i)));
                    writer.token(Gap::Tight);
                });
            }),
            _ => {
                while self.is_before(expr.span.end) {
                    self.token(Gap::Tight);
                }
            }
        }
    }

    /// A `let` that has no parameters, up to its `in`.
    pub(super) fn binding(&mut self, value: &Expr) {
        self.left_side();
        self.right_side(value);
    }

    /// What follows a `=`. A block there always has lines of its own.
    pub(super) fn right_side(&mut self, value: &Expr) {
        self.indented(2, |writer| match rest_of_block(value) {
            Some(_) => {
                writer.gap(Gap::Hard);
                writer.block(value, true);
            }
            None => writer.expr(Gap::Line, value),
        });
    }

    /// ```text
    /// let x = short in
    /// let y =
    ///   long
    /// in
    /// effect;
    /// result
    /// ```
    fn block(&mut self, mut expr: &Expr, is_tall: bool) {
        let is_tall = is_tall || rest_of_block(expr).and_then(rest_of_block).is_some();
        self.group(|writer| {
            while let Some(rest) = rest_of_block(expr) {
                writer.statement(expr);
                writer.gap(if is_tall { Gap::Hard } else { Gap::Line });
                expr = rest;
            }
            writer.expr(Gap::Line, expr);
        });
    }

    fn statement(&mut self, expr: &Expr) {
        self.group(|writer| {
            match expr.kind {
                ExprKind::Sequence { first, .. } => {
                    writer.expr(Gap::Tight, first);
                    return writer.token(Gap::Tight);
                }
                ExprKind::Define { group, .. } => {
                    for definition in group.definitions {
                        writer.gap(Gap::Hard);
                        match group.definitions {
                            [_] => writer.definition(definition),
                            _ => writer.group(|writer| writer.definition(definition)),
                        }
                    }
                }
                ExprKind::LetSize { value, listed: Some(_), .. } => {
                    writer.binding(value);
                    writer.indented(2, Self::listed);
                }
                ExprKind::Let { value, .. }
                | ExprKind::LetSize { value, .. }
                | ExprKind::Open { value, .. } => writer.binding(value),
                _ => {}
            }
            writer.close_block(Gap::Line);
        });
    }

    /// `for 2, 3, _`, with as many values on a line as fit.
    fn listed(&mut self) {
        self.token(Gap::Line);
        self.gap(Gap::Space);
        self.aligned(|writer| {
            while !matches!(writer.next(), Kind::In | Kind::End) {
                match writer.next() {
                    Kind::Comma => writer.token(Gap::Tight),
                    _ => writer.group(|writer| writer.token(Gap::Line)),
                }
            }
        });
    }

    /// ```text
    /// first
    /// + second
    /// - third
    /// ```
    fn operation(&mut self, whole: &Expr) {
        let (mut operands, mut pending) = (Vec::new(), vec![Operand::Value(whole)]);
        while let Some(operand) = pending.pop() {
            match operand {
                Operand::Value(expr) if precedence(expr) == precedence(whole) => match expr.kind {
                    ExprKind::Infix { left, right, .. } => {
                        pending.extend([right, left].map(Operand::Value));
                    }
                    ExprKind::Coerce { value, target } => {
                        pending.extend([Operand::Target(target), Operand::Value(value)]);
                    }
                    _ => operands.push(operand),
                },
                _ => operands.push(operand),
            }
        }
        self.group(|writer| {
            for (index, operand) in operands.iter().enumerate() {
                if index > 0 {
                    writer.token(Gap::Line);
                    writer.gap(Gap::Space);
                }
                match operand {
                    Operand::Value(value) if index == 0 => writer.expr(Gap::Space, value),
                    Operand::Value(value) => writer.aligned(|w| w.expr(Gap::Space, value)),
                    Operand::Target(target) => writer.ty(Gap::Space, target),
                }
            }
        });
    }

    /// One argument a line. But a function or an array that comes last starts on the first line:
    ///
    /// ```text
    /// flatten (for i < n ->
    ///   body)
    /// ```
    fn application(&mut self, function: &Expr, arguments: &[&Expr]) {
        let Some((last, others)) = arguments.split_last() else { return };
        self.named_group(|writer, group| {
            writer.expr(Gap::Tight, function);
            writer.indented(2, |writer| {
                others.iter().for_each(|argument| writer.expr(Gap::Line, argument));
                writer.gap(Gap::Line);
                match last.kind {
                    ExprKind::Parenthesised(&[Annotated { inner, ty: None }])
                        if is_function(inner) =>
                    {
                        writer.token(Gap::Tight);
                        writer.function(inner, Some(group));
                        writer.token(Gap::Tight);
                    }
                    ExprKind::Array([_, _, ..]) => {
                        writer.layout.stop_measuring(group);
                        writer.expr(Gap::Line, last);
                    }
                    _ => writer.expr(Gap::Line, last),
                }
            });
        });
    }

    /// A `fun` or a `for`. Its body does not count towards the width of `call`.
    fn function(&mut self, expr: &Expr, call: Option<GroupId>) {
        let (ExprKind::Fun { body, .. } | ExprKind::For { body, .. }) = expr.kind else { return };
        self.gap(Gap::Tight);
        self.group(|writer| {
            writer.token(Gap::Tight);
            let is_for = writer.behind(1) == Some(Kind::For);
            while !matches!(writer.next(), Kind::Arrow | Kind::End) {
                match (writer.behind(1), writer.next()) {
                    _ if !is_for => writer.item(Gap::Space),
                    (Some(Kind::For | Kind::Comma | Kind::Less), _) | (_, Kind::Less) => {
                        writer.token(Gap::Space);
                    }
                    _ => writer.token(Gap::Tight),
                }
            }
            writer.token(Gap::Space);
            call.inspect(|&call| writer.layout.stop_measuring(call));
            writer.indented(2, |writer| writer.expr(Gap::Line, body));
        });
    }

    /// ```text
    /// if a then short
    /// else if b then
    ///   long
    /// else short
    /// ```
    fn conditional(&mut self, mut expr: &Expr) {
        let branch = |writer: &mut Self, body| {
            writer.group(|writer| writer.indented(2, |writer| writer.expr(Gap::Line, body)));
        };
        while let ExprKind::If { condition, then, otherwise, .. } = expr.kind {
            self.token(Gap::Space);
            self.gap(Gap::Space);
            self.aligned(|writer| writer.expr(Gap::Space, condition));
            self.token(Gap::Space);
            branch(self, then);
            self.token(Gap::Line);
            expr = otherwise;
        }
        branch(self, expr);
    }

    /// ```text
    /// ( first,
    ///   second )
    /// ```
    fn parenthesised(&mut self, parts: &[Annotated<&Expr>]) {
        let pad = |writer: &mut Self| {
            if parts.len() > 1 {
                writer.layout.push(Step::Padding);
            }
        };
        self.token(Gap::Tight);
        pad(self);
        match *parts {
            [Annotated { inner, ty: None }] if is_function(inner) => self.function(inner, None),
            _ => self.aligned(|writer| {
                writer.list(parts, |writer, part| {
                    writer.expr(Gap::Tight, part.inner);
                    if let Some(ty) = part.ty {
                        writer.token(Gap::Space);
                        writer.ty(Gap::Space, ty);
                    }
                });
            }),
        }
        pad(self);
        self.token(Gap::Tight);
    }

    /// One element a line, but numbers fill their lines. A comma after the last asks for this form.
    fn array(&mut self, whole: &Expr, elements: &[&Expr]) {
        let ends_in_comma = self.before_last_of(whole.span) == Kind::Comma;
        let is_filled = elements.iter().all(|element| is_number(element));
        self.group(|writer| {
            writer.token(Gap::Tight);
            writer.indented(2, |writer| {
                for (index, element) in elements.iter().enumerate() {
                    let write = |writer: &mut Self, gap| {
                        writer.expr(gap, element);
                        if writer.next() == Kind::Comma {
                            writer.token(Gap::Tight);
                        }
                    };
                    match index {
                        0 if ends_in_comma => write(writer, Gap::Hard),
                        0 => write(writer, Gap::Soft),
                        _ if is_filled => writer.group(|writer| write(writer, Gap::Line)),
                        _ => write(writer, Gap::Line),
                    }
                }
            });
            writer.close_block(if elements.is_empty() { Gap::Tight } else { Gap::Soft });
        });
    }

    fn list<T>(&mut self, items: &[T], write: impl Fn(&mut Self, &T)) {
        for (index, item) in items.iter().enumerate() {
            if index > 0 {
                self.token(Gap::Tight);
                self.gap(Gap::Line);
            }
            write(self, item);
        }
    }
}

/// What follows the `in` or the `;`.
fn rest_of_block<'t>(expr: &Expr<'t>) -> Option<&'t Expr<'t>> {
    match expr.kind {
        ExprKind::Sequence { rest: body, .. }
        | ExprKind::Define { body, .. }
        | ExprKind::Let { body, .. }
        | ExprKind::LetSize { body, .. }
        | ExprKind::Open { body, .. } => Some(body),
        _ => None,
    }
}

fn is_function(expr: &Expr) -> bool {
    matches!(expr.kind, ExprKind::Fun { .. } | ExprKind::For { .. })
}

fn is_number(expr: &Expr) -> bool {
    let unsigned = if let ExprKind::Prefix { operand, .. } = expr.kind { operand } else { expr };
    matches!(unsigned.kind, ExprKind::Number(_))
}

/// A representative operator for the precedence level of this expression.
fn precedence(expr: &Expr) -> Option<Operator> {
    match expr.kind {
        ExprKind::Coerce { .. } => Some(Operator::Pipe),
        ExprKind::Infix { operator, .. } => Some(match operator {
            Operator::Subtract => Operator::Add,
            Operator::Divide | Operator::Remainder => Operator::Multiply,
            other => other,
        }),
        _ => None,
    }
}
