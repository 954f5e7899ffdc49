//! Lowers sizes and types to code that computes the information about them needed at run time.

use super::code::{Code, Coercion, Refinement, SizeCode, TypeCode};
use super::lower::{Lowering, Variable};
use crate::scalar::{Scalar, ScalarType};
use crate::source::Span;
use crate::typed::{Intrinsic, Literal, Size, Type};

impl<'a> Lowering<'a> {
    pub fn size(&mut self, size: &'a Size, span: Span) -> Code<'a> {
        match (size.as_constant(), size.as_var()) {
            (Some(value), _) => Code::Constant(Scalar::int(value)),
            (_, Some(var)) => self.read(Variable::Size(var)),
            _ => Code::Size(self.size_code(size, span)),
        }
    }

    pub fn size_code(&mut self, size: &'a Size, span: Span) -> SizeCode<'a> {
        let slots: Vec<_> = size.vars().map(|var| self.mention(Variable::Size(var))).collect();
        SizeCode { size, slots: self.arena.alloc_slice_copy(&slots), span }
    }

    pub fn ty(&mut self, ty: &'a Type, span: Span) -> Code<'a> {
        Code::Type(match ty {
            Type::Var(var) => return self.read(Variable::Type(*var)),
            Type::Scalar(scalar) => TypeCode::Scalar(*scalar),
            Type::SizeValue(_) | Type::Index(_) => TypeCode::Scalar(ScalarType::I64),
            Type::Channel(_) => TypeCode::Scalar(ScalarType::U64),
            Type::Complex(part) => match **part {
                Type::Var(var) => TypeCode::Complex(self.mention(Variable::Type(var))),
                Type::Scalar(part) => TypeCode::Scalar(part.complex()),
                _ => unreachable!("the parts of a complex number are floats"),
            },
            _ => self.compound(ty, span),
        })
    }

    fn compound(&mut self, ty: &'a Type, span: Span) -> TypeCode<'a> {
        let (mut lengths, mut variables, mut pending) = (Vec::new(), Vec::new(), vec![ty]);
        while let Some(ty) = pending.pop() {
            match ty {
                Type::Var(var) => variables.push(self.mention(Variable::Type(*var))),
                Type::Tuple(parts) => pending.extend(parts.iter()),
                Type::Array(length, element) => {
                    lengths.push(self.size_code(length, span));
                    pending.push(element);
                }
                _ => {}
            }
        }
        let lengths = self.arena.alloc_slice_copy(&lengths);
        TypeCode::Compound { lengths, variables: self.arena.alloc_slice_copy(&variables) }
    }

    pub fn literal(&mut self, literal: &'a Literal, ty: &'a Type, span: Span) -> Code<'a> {
        let ty = self.ty(ty, span);
        if let Code::Type(TypeCode::Scalar(scalar)) = ty
            && let Some(value) = literal.at(scalar)
        {
            return Code::Constant(value);
        }
        Code::Literal(literal, self.arena.alloc(ty), span)
    }

    /// What an intrinsic needs from the type `ty` of its instance.
    pub fn extra_inputs(
        &mut self,
        intrinsic: Intrinsic,
        ty: &'a Type,
        span: Span,
    ) -> Vec<Code<'a>> {
        let mut result = ty;
        while let Type::Function(_, rest, _) = result {
            result = rest;
        }
        match (intrinsic, ty, result) {
            (Intrinsic::Cast | Intrinsic::Scan, ..) => vec![self.ty(result, span)],
            (Intrinsic::Steps, _, Type::Tuple(parts)) => vec![self.ty(&parts[1], span)],
            (Intrinsic::Hide | Intrinsic::Hide2, Type::Function(array, ..), _) => {
                let rank = if intrinsic == Intrinsic::Hide { 1 } else { 2 };
                let (mut lengths, mut array) = (Vec::new(), &**array);
                while let Type::Array(length, element) = array
                    && lengths.len() < rank
                {
                    lengths.push(self.size(length, span));
                    array = element;
                }
                lengths
            }
            _ => Vec::new(),
        }
    }

    /// The checks from one type to another, if there are any.
    pub fn coercion(
        &mut self,
        from: &'a Type,
        to: &'a Type,
        span: Span,
    ) -> Option<&'a Coercion<'a>> {
        let mut lengths = Vec::new();
        let refinement = self.compare(from, to, span, &mut lengths);
        if lengths.is_empty() && refinement.is_none() {
            return None;
        }
        let lengths = self.arena.alloc_slice_copy(&lengths);
        Some(self.arena.alloc(Coercion { lengths, refinement, span }))
    }

    fn compare(
        &mut self,
        from: &'a Type,
        to: &'a Type,
        span: Span,
        lengths: &mut Vec<[SizeCode<'a>; 2]>,
    ) -> Option<Refinement<'a>> {
        let arena = self.arena;
        crate::with_stack(|| match (from, to) {
            _ if from == to => None,
            (_, Type::Index(size)) => Some(Refinement::Index(self.size_code(size, span))),
            (_, Type::SizeValue(size)) => Some(Refinement::Exactly(self.size_code(size, span))),
            (Type::Tuple(from), Type::Tuple(to)) => {
                let pairs = from.iter().zip(to.iter());
                let parts: Vec<_> = pairs.map(|(a, b)| self.compare(a, b, span, lengths)).collect();
                let is_needed = parts.iter().any(Option::is_some);
                is_needed.then(|| Refinement::Parts(arena.alloc_slice_copy(&parts)))
            }
            (Type::Array(found, from), Type::Array(wanted, to)) => {
                if found != wanted {
                    lengths.push([found, wanted].map(|size| self.size_code(size, span)));
                }
                Some(Refinement::Elements(arena.alloc(self.compare(from, to, span, lengths)?)))
            }
            (Type::Hidden { rank, element: from }, Type::Hidden { element: to, .. }) => {
                let mut contents = self.compare(from, to, span, lengths)?;
                let mut parts = vec![None; *rank];
                for _ in 0..*rank {
                    contents = Refinement::Elements(arena.alloc(contents));
                }
                parts.push(Some(contents));
                Some(Refinement::Parts(arena.alloc_slice_copy(&parts)))
            }
            _ => None,
        })
    }
}
