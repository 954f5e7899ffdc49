//! Describes an entry to the runtime, which reads its arguments and writes its result.

use super::{Entry, EntryParam};
use crate::typed::print::{self, Names};
use crate::typed::{EffectVar, Program, Size, SizeVar, Type, TypeVar};
use lsz_runtime::Element;
use lsz_runtime::signature::{self, Length, Output, Parameter, Part, Refinement, Signature, Term};

impl Entry {
    pub fn signature(&self, program: &Program) -> Signature {
        let definition = program.definition(self.definition);
        let sizes = self.sizes.iter();
        let params = self.params.iter().filter(|param| self.takes_argument(param));
        let checked = "`entries` has checked the types";
        Signature {
            name: self.name.clone(),
            doc: definition.doc.clone().unwrap_or_default(),
            text: self.type_text(&super::with_defaults(
                &definition.scheme.ty,
                definition,
                &self.types,
            )),
            sizes: sizes
                .map(|s| signature::Size { name: s.name.clone(), pinned: s.pinned })
                .collect(),
            parameters: params.map(|param| self.parameter(param).expect(checked)).collect(),
            result: self.output(&self.result).expect(checked),
        }
    }

    pub(super) fn takes_argument(&self, param: &EntryParam) -> bool {
        match &param.ty {
            Type::Tuple(parts) => !parts.is_empty(),
            Type::SizeValue(size) => {
                size.vars().any(|var| self.sizes[self.position(var)].pinned.is_none())
            }
            _ => true,
        }
    }

    /// Describes a parameter, or returns `None` if a caller cannot pass its type.
    pub(super) fn parameter(&self, param: &EntryParam) -> Option<Parameter> {
        let (lengths, leaf) = self.peel(&param.ty);
        let refinement = match leaf {
            Type::SizeValue(_) if !lengths.is_empty() => return None,
            Type::SizeValue(size) => Refinement::Size(self.length(size)),
            Type::Index(size) => Refinement::Index(self.length(size)),
            _ => Refinement::None,
        };
        let (name, text) = (param.name.clone(), self.type_text(&param.ty));
        Some(Parameter { name, text, element: element(leaf)?, lengths, refinement })
    }

    /// Describes a result, or returns the part of its type that cannot be passed to a caller.
    pub(super) fn output<'a>(&self, ty: &'a Type) -> Result<Output, &'a Type> {
        let (hidden, visible) = match ty {
            Type::Tuple(parts) => {
                let outputs = parts.iter().map(|part| crate::with_stack(|| self.output(part)));
                return outputs.collect::<Result<_, _>>().map(Output::Tuple);
            }
            Type::Hidden { rank, element } => (*rank, &**element),
            _ => (0, ty),
        };
        let (lengths, leaf) = self.peel(visible);
        Ok(Output::Part(Part { element: element(leaf).ok_or(ty)?, hidden, lengths }))
    }

    /// Splits a nested array type into its lengths and its element type.
    pub(super) fn peel<'a>(&self, mut ty: &'a Type) -> (Vec<Length>, &'a Type) {
        let mut lengths = Vec::new();
        while let Type::Array(length, element) = ty {
            lengths.push(self.length(length));
            ty = element;
        }
        (lengths, ty)
    }

    fn length(&self, size: &Size) -> Length {
        let terms = size.terms().iter().map(|(monomial, coefficient)| Term {
            coefficient: *coefficient,
            factors: monomial.iter().map(|&var| self.position(var)).collect(),
        });
        Length { text: self.size_text(size), terms: terms.collect() }
    }

    fn position(&self, var: SizeVar) -> usize {
        let position = self.sizes.iter().position(|size| size.var == var);
        position.expect("a top-level scheme binds its sizes")
    }

    pub(super) fn size_text(&self, size: &Size) -> String {
        size.display(|var| self.size(var))
    }

    pub(super) fn type_text(&self, ty: &Type) -> String {
        print::ty(ty, self)
    }
}

/// An entry's types have their defaults put in, so only sizes need names.
impl Names for Entry {
    fn size(&self, var: SizeVar) -> String {
        self.sizes[self.position(var)].name.clone()
    }

    fn ty(&self, _: TypeVar) -> String {
        "_".to_owned()
    }

    fn effect(&self, _: EffectVar) -> String {
        "'e".to_owned()
    }
}

fn element(ty: &Type) -> Option<Element> {
    match ty {
        Type::Scalar(scalar) => scalar.element(),
        Type::Complex(part) => match **part {
            Type::Scalar(part) => part.complex().element(),
            _ => None,
        },
        Type::SizeValue(_) | Type::Index(_) => Some(Element::I64),
        _ => None,
    }
}
