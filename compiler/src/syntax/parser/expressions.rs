//! Expressions. Operators are parsed by precedence climbing.

use super::{Kind, Parsed, Parser};
use crate::diagnostic::{Code, Diagnostic};
use crate::source::Span;
use crate::syntax::literal;
use crate::syntax::tree::{Annotated, Binder, Expr, ExprKind, Listed, Operator};

/// Loosest first.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Precedence {
    Pipe,
    Or,
    And,
    Comparison,
    Concat,
    Sum,
    Product,
    Prefix,
    Power,
}

/// An infix operator, its precedence, and the loosest one allowed in its right operand.
fn infix(kind: Kind) -> Option<(Operator, Precedence, Precedence)> {
    use Precedence::*;
    Some(match kind {
        Kind::Pipe => (Operator::Pipe, Pipe, Or),
        Kind::OrOr => (Operator::Or, Or, Or),
        Kind::AndAnd => (Operator::And, And, And),
        Kind::EqualEqual => (Operator::Equal, Comparison, Concat),
        Kind::NotEqual => (Operator::NotEqual, Comparison, Concat),
        Kind::Less => (Operator::Less, Comparison, Concat),
        Kind::LessEqual => (Operator::LessOrEqual, Comparison, Concat),
        Kind::Greater => (Operator::Greater, Comparison, Concat),
        Kind::GreaterEqual => (Operator::GreaterOrEqual, Comparison, Concat),
        Kind::PlusPlus => (Operator::Concat, Concat, Concat),
        Kind::Plus => (Operator::Add, Sum, Product),
        Kind::Minus => (Operator::Subtract, Sum, Product),
        Kind::Star => (Operator::Multiply, Product, Prefix),
        Kind::Slash => (Operator::Divide, Product, Prefix),
        Kind::Percent => (Operator::Remainder, Product, Prefix),
        Kind::Caret => (Operator::Power, Power, Power),
        _ => return None,
    })
}

impl<'a> Parser<'a, '_> {
    fn node(&self, start: Span, kind: ExprKind<'a>) -> &'a Expr<'a> {
        self.arena.alloc(Expr { kind, span: self.since(start) })
    }

    /// expr ::= form (';' expr)?
    pub(super) fn expr(&mut self) -> Parsed<&'a Expr<'a>> {
        let first = self.form()?;
        if !self.eat(Kind::Semicolon) {
            return Ok(first);
        }
        let semicolon = self.previous().span;
        let rest = self.nested(Self::expr).map_err(|error| match error.labels.first() {
            Some(label) if label.span == semicolon => {
                error.help("`;` stands between two expressions, and ends nothing: remove it").into()
            }
            _ => error,
        })?;
        Ok(self.node(first.span, ExprKind::Sequence { first, rest }))
    }

    /// form ::= let | fun | for | if | operation
    fn form(&mut self) -> Parsed<&'a Expr<'a>> {
        self.operation(Precedence::Pipe)
    }

    /// operation ::= operand (OPERATOR operand | ':>' type)*
    fn operation(&mut self, loosest: Precedence) -> Parsed<&'a Expr<'a>> {
        self.nested(|parser| match parser.peek(0) {
            Kind::Let => parser.local(),
            Kind::Fun => parser.fun(),
            Kind::For => parser.comprehension(),
            Kind::If | Kind::Case => parser.conditional(),
            _ => {
                let left = parser.operand()?;
                parser.operators(left, loosest)
            }
        })
    }

    fn operators(&mut self, mut left: &'a Expr<'a>, loosest: Precedence) -> Parsed<&'a Expr<'a>> {
        let mut has_compared = false;
        loop {
            let kind = match infix(self.peek(0)) {
                None if loosest == Precedence::Pipe && self.eat(Kind::Coerce) => {
                    ExprKind::Coerce { value: left, target: self.ty()? }
                }
                Some((Operator::Greater, ..)) if has_compared && self.is_meant_as_size(left) => {
                    let help = "a size has only names, integers, `+`, `-`, `*` and `^`; \
name any other integer first: `let size h = n / 2 in …`";
                    return Err(self.error(
                        "this is not a size",
                        "what ends here is no polynomial",
                        help,
                    ));
                }
                Some((_, Precedence::Comparison, _)) if has_compared => {
                    return Err(self.error(
                        "comparisons do not chain",
                        "a second comparison",
                        "join two with `&&`, as in `a < b && b < c`",
                    ));
                }
                Some((operator, precedence, right)) if precedence >= loosest => {
                    has_compared = precedence == Precedence::Comparison;
                    let at = self.advance();
                    ExprKind::Infix { operator, at, left, right: self.operation(right)? }
                }
                _ => return Ok(left),
            };
            self.deepen()?;
            left = self.node(left.span, kind);
        }
    }

    /// Whether a comparison that is followed by `>` looks like a misparsed size argument, as in
    /// `f <n/2>`.
    fn is_meant_as_size(&self, comparison: &Expr) -> bool {
        matches!(comparison.kind, ExprKind::Infix { operator: Operator::Less, at, right, .. } if at.end == right.span.start)
    }

    /// operand ::= ('-' | '!') operand | atom atom*
    fn operand(&mut self) -> Parsed<&'a Expr<'a>> {
        let start = self.span();
        if self.eat(Kind::Minus) || self.eat(Kind::Bang) {
            let is_minus = self.previous().kind == Kind::Minus;
            let operator = if is_minus { Operator::Subtract } else { Operator::Not };
            let operand = self.operation(Precedence::Prefix)?;
            return Ok(self.node(start, ExprKind::Prefix { operator, operand }));
        }
        let function = self.subscripted()?;
        let mut arguments = Vec::new();
        while self.starts_argument() {
            self.deepen()?;
            arguments.push(self.subscripted()?);
        }
        if arguments.is_empty() {
            return Ok(function);
        }
        Ok(self.node(start, ExprKind::Apply { function, arguments: self.slice(&arguments) }))
    }

    fn starts_argument(&self) -> bool {
        use Kind::*;
        match self.peek(0) {
            Name | Number | String | True | False | Unreachable | OpenParen | OpenBracket => true,
            Less => self.is_size_value(),
            _ => false,
        }
    }

    /// Whether this `<` is followed by a size and `>`.
    fn is_size_value(&self) -> bool {
        let (mut wants_operand, mut open) = (true, 0);
        for token in &self.tokens[self.at + 1..] {
            match (wants_operand, token.kind) {
                (true, Kind::Name | Kind::Number | Kind::Underscore) => wants_operand = false,
                (true, Kind::Minus) => {}
                (true, Kind::OpenParen) => open += 1,
                (false, Kind::Plus | Kind::Minus | Kind::Star | Kind::Caret) => {
                    wants_operand = true
                }
                (false, Kind::CloseParen) if open > 0 => open -= 1,
                (false, Kind::Greater) => return open == 0,
                _ => break,
            }
        }
        false
    }

    /// atom ('[' expr (',' expr)* ']')*, with no space before a '['
    fn subscripted(&mut self) -> Parsed<&'a Expr<'a>> {
        let start = self.span();
        let kind = self.atom()?;
        let mut array = self.node(start, kind);
        while self.is(Kind::OpenBracket) && self.span().start == array.span.end {
            let open = self.advance();
            let indexes = self.separated(Kind::Comma, |parser| {
                parser.deepen()?;
                parser.expr()
            })?;
            self.close(Kind::CloseBracket, open)?;
            array = self.node(start, ExprKind::Subscript { array, indexes });
        }
        Ok(array)
    }

    /// atom ::= NAME | NAME '.' NAME | literal | '<' size '>' | 'unreachable' | '(' OPERATOR ')'
    ///        | '(' (expr (':' type)? (',' expr (':' type)?)*)? ')' | array
    fn atom(&mut self) -> Parsed<ExprKind<'a>> {
        let span = self.span();
        let kind = match self.peek(0) {
            Kind::Name => return self.name(),
            Kind::OpenParen => return self.section_or_tuple(),
            Kind::OpenBracket => return self.array(),
            Kind::Less => return Ok(ExprKind::Size(self.size_value()?)),
            Kind::Number => {
                ExprKind::Number(self.arena.alloc(literal::number(self.text(span), span)?))
            }
            Kind::String => {
                ExprKind::String(self.arena.alloc_str(&literal::string(self.text(span), span)?))
            }
            Kind::True => ExprKind::Bool(true),
            Kind::False => ExprKind::Bool(false),
            Kind::Unreachable => ExprKind::Unreachable,
            _ => return Err(self.unexpected("an expression")),
        };
        self.advance();
        Ok(kind)
    }

    fn name(&mut self) -> Parsed<ExprKind<'a>> {
        let first = self.ident(Kind::Name, "a name")?;
        if !self.is(Kind::Dot) || self.peek(1) == Kind::Number {
            return Ok(ExprKind::Name(first.name));
        }
        self.advance();
        Ok(ExprKind::Qualified { module: first, name: self.ident(Kind::Name, "a name")? })
    }

    fn section_or_tuple(&mut self) -> Parsed<ExprKind<'a>> {
        let operator = match self.peek(1) {
            Kind::Bang => Some(Operator::Not),
            kind => infix(kind).map(|(operator, ..)| operator),
        };
        match operator {
            Some(operator) if self.peek(2) == Kind::CloseParen => {
                self.at += 3;
                Ok(ExprKind::Section(operator))
            }
            None | Some(Operator::Subtract | Operator::Not | Operator::Less) => {
                Ok(ExprKind::Parenthesised(self.parenthesised(|parser| {
                    Ok(Annotated { inner: parser.expr()?, ty: parser.annotation()? })
                })?))
            }
            Some(_) => {
                self.advance();
                let text = self.text(self.span());
                let help = format!("a function of the left operand is `(fun x -> x {text} …)`");
                let help = match (text, self.span().start == self.previous().span.end) {
                    ("*", true) => format!("{help}, and a comment starts with `--`"),
                    _ => help,
                };
                Err(self.unexpected("an expression").help(help).into())
            }
        }
    }

    /// array ::= '[' (expr (',' expr)* ','?)? ']'
    fn array(&mut self) -> Parsed<ExprKind<'a>> {
        let open = self.advance();
        let mut elements = Vec::new();
        while !self.is(Kind::CloseBracket) {
            elements.push(self.expr()?);
            if !self.eat(Kind::Comma) {
                break;
            }
        }
        if self.is(Kind::For) {
            let help = "an array is built with `for i < n -> …`, or `map f xs`";
            return Err(self.unexpected("`]`").help(help).into());
        }
        self.close(Kind::CloseBracket, open)?;
        Ok(ExprKind::Array(self.slice(&elements)))
    }

    /// let ::= 'let' (group | 'size' NAME '=' expr listed? | ('[' NAME ']')+ NAME '=' expr
    ///               | pattern '=' expr) 'in' expr
    fn local(&mut self) -> Parsed<&'a Expr<'a>> {
        let (first, doc) = (self.at, self.doc());
        let start = self.advance();
        let kind = match self.peek(0) {
            _ if self.is_let_size() => {
                let name = self.size_binding()?;
                let (value, listed) = (self.expr()?, self.listed()?);
                ExprKind::LetSize { name, value, listed, body: self.scope(first)? }
            }
            Kind::OpenBracket => {
                let mut sizes = Vec::new();
                while self.is(Kind::OpenBracket) {
                    let open = self.advance();
                    sizes.push(self.ident(Kind::Name, "a size's name")?);
                    self.close(Kind::CloseBracket, open)?;
                }
                let array = self.arena.alloc(self.simple_pattern("a name")?);
                self.expect(Kind::Equals, "`=`")?;
                let sizes = self.slice(&sizes);
                ExprKind::Open { sizes, array, value: self.expr()?, body: self.scope(first)? }
            }
            Kind::OpenParen | Kind::Underscore => {
                let pattern = self.arena.alloc(self.pattern()?);
                self.expect(Kind::Equals, "`=`")?;
                ExprKind::Let { pattern, value: self.expr()?, body: self.scope(first)? }
            }
            _ => ExprKind::Define { group: self.group(doc)?, body: self.scope(first)? },
        };
        Ok(self.node(start, kind))
    }

    /// Whether this `for` starts a list of values. Any other follows a `let` that lacks its `in`.
    pub(super) fn starts_list(&self) -> bool {
        let builds_an_array = || {
            let mut later = self.tokens[self.at..].iter().map(|token| token.kind);
            matches!(self.peek(1), Kind::Name | Kind::Underscore)
                && later.find(|kind| matches!(kind, Kind::In | Kind::Arrow)) != Some(Kind::In)
        };
        self.is(Kind::For) && !builds_an_array()
    }

    /// listed ::= 'for' INT (',' INT)* (',' '_')?
    fn listed(&mut self) -> Parsed<Option<Listed<'a>>> {
        const HELP: &str = "a size is specialised with `let size k = n for 2, 4, 8 in …`, \
and a last `_` allows any other value";
        if !self.starts_list() {
            return Ok(None);
        }
        self.advance();
        let mut values = Vec::new();
        let allows_others = loop {
            if !self.is(Kind::Number) {
                return Err(self.unexpected("a whole number").help(HELP).into());
            }
            let (span, value) = (self.span(), self.size_constant()?);
            if values.contains(&value) {
                let error = Diagnostic::new(Code::Syntax, format!("{value} is listed twice"));
                return Err(error.label(span, "this is the second").help("remove it").into());
            }
            self.deepen()?;
            values.push(value);
            if !self.eat(Kind::Comma) {
                break false;
            }
            if self.eat(Kind::Underscore) {
                break true;
            }
        };
        if !self.is(Kind::In) {
            return Err(self.unexpected("`in`").help(HELP).into());
        }
        Ok(Some(Listed { values: self.slice(&values), allows_others }))
    }

    /// 'in' expr, for the `let` at the token `first`.
    fn scope(&mut self, first: usize) -> Parsed<&'a Expr<'a>> {
        if self.eat(Kind::In) {
            return self.expr();
        }
        if self.starts_line(first) && self.seems_to_start_declaration(self.at) {
            // This `let` was meant as the next declaration, so the fault lies before it.
            self.at = first;
            return Err(self.unexpected("an expression"));
        }
        let mut error: Diagnostic = *self.unexpected("`in`");
        // A line that is indented no further than the `let` was meant as its body.
        let indent = |token| self.indentation(token);
        let is_outdented = |&token: &usize| {
            indent(token).zip(indent(first)).is_some_and(|(own, of_let)| own <= of_let)
        };
        if let Some(body) = (first + 1..=self.at).find(is_outdented)
            && self.tokens[body].kind != Kind::End
        {
            error.message = "this `let` needs an `in`".to_owned();
            error.labels[0].span = self.tokens[body - 1].span;
            error.labels[0].text = "expected `in` after this".to_owned();
            error.help = None;
        }
        error.help.get_or_insert_with(|| "a local definition is `let x = … in …`".to_owned());
        Err(error.label(self.tokens[first].span, "for this `let`").into())
    }

    /// fun ::= 'fun' pattern+ '->' expr
    fn fun(&mut self) -> Parsed<&'a Expr<'a>> {
        let start = self.advance();
        let mut params = vec![self.pattern()?];
        while self.starts_pattern() {
            self.deepen()?;
            params.push(self.pattern()?);
        }
        if !self.eat(Kind::Arrow) {
            return Err(self
                .unexpected("`->`")
                .help("a function is written `fun x y -> …`")
                .into());
        }
        let kind = ExprKind::Fun { params: self.slice(&params), body: self.expr()? };
        Ok(self.node(start, kind))
    }

    /// for ::= 'for' binder (',' binder)* '->' expr, and binder ::= (NAME | '_') ('<' size)?
    fn comprehension(&mut self) -> Parsed<&'a Expr<'a>> {
        let start = self.advance();
        let binders = self.separated(Kind::Comma, |parser| {
            parser.deepen()?;
            let index = parser.simple_pattern("a name")?;
            let range = if parser.eat(Kind::Less) { Some(parser.size()?) } else { None };
            Ok(Binder { index, range })
        })?;
        if !self.eat(Kind::Arrow) {
            let help = match self.peek(0) {
                Kind::In | Kind::Equals | Kind::LessEqual | Kind::Reserved | Kind::Colon => {
                    "an array is built with `for i < n -> …`, or from another with `map f xs`"
                }
                _ => {
                    "the range of a `for` is a size, such as the `n` of `(x : [n]f32)`; \
name any other integer first: `let size m = … in for i < m -> …`"
                }
            };
            return Err(self.unexpected("`->`").help(help).into());
        }
        let kind = ExprKind::For { binders, body: self.expr()? };
        Ok(self.node(start, kind))
    }

    /// if ::= ('if' | 'case') expr 'then' form 'else' form
    fn conditional(&mut self) -> Parsed<&'a Expr<'a>> {
        let is_case = self.is(Kind::Case);
        let start = self.advance();
        let condition = self.expr()?;
        self.expect(Kind::Then, "`then`")?;
        let then = self.form()?;
        if !self.eat(Kind::Else) {
            let mut error = self.unexpected("`else`").label(start, "this needs both branches");
            error.help.get_or_insert_with(|| "with nothing to do, write `else ()`".to_owned());
            return Err(error.into());
        }
        let kind = ExprKind::If { is_case, condition, then, otherwise: self.form()? };
        Ok(self.node(start, kind))
    }
}
