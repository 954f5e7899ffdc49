//! Expands `print` into loops that write one scalar or one piece of punctuation at a time.

use super::value::{Shape, Val};
use super::{Elaborator, Outcome};
use crate::ir::{Int, Op, Operand, Type};
use crate::scalar::{Prim, Scalar};

impl<'p> Elaborator<'p> {
    pub(super) fn print_line(&mut self, val: &Val<'p>, shape: &Shape, trace: bool) -> Outcome<()> {
        self.print(val, shape, trace)?;
        self.print_text("\n", trace);
        Ok(())
    }

    pub(super) fn print_scalar(&mut self, scalar: Operand, to_stderr: bool) {
        self.emit(self.stmt(Vec::new(), Op::Print { to_stderr }, vec![scalar]));
    }

    pub(super) fn print_text(&mut self, text: &str, trace: bool) {
        let text = self.text(text);
        self.print_scalar(text, trace);
    }

    fn text(&mut self, text: &str) -> Operand {
        let strings = &mut self.output.strings;
        let index = strings.iter().position(|known| known == text).unwrap_or_else(|| {
            strings.push(text.to_owned());
            strings.len() - 1
        });
        Scalar::string(index).into()
    }

    fn print(&mut self, val: &Val<'p>, shape: &Shape, trace: bool) -> Outcome<()> {
        match (val, shape) {
            (_, Shape::Function(..)) => self.print_text("<fun>", trace),
            (_, Shape::Tuple(shapes)) => {
                self.print_text("(", trace);
                for (position, (part, shape)) in val.parts().iter().zip(shapes).enumerate() {
                    if position > 0 {
                        self.print_text(", ", trace);
                    }
                    self.print(part, shape, trace)?;
                }
                self.print_text(")", trace);
            }
            (Val::Hidden(lengths, array), Shape::Hidden(_, element)) => {
                self.print(array, &element.below(lengths), trace)?;
            }
            (_, Shape::Array(length, element)) => {
                self.print_text("[", trace);
                let index = self.fresh(Type::int());
                let body = self.region(vec![index], true, |this| {
                    let i = Int::var(index);
                    let is_first =
                        this.prim(Prim::Eq, vec![i.clone().into(), Int::default().into()]);
                    let choice = vec![is_first, this.text(""), this.text(", ")];
                    let separator = this.prim(Prim::Select, choice);
                    this.print_scalar(separator, trace);
                    let val = this.subscript(val, &i);
                    this.print(&val, element, trace).map(|()| Vec::new())
                })?;
                self.emit(self.stmt(Vec::new(), Op::Steps, vec![length.clone().into()]).with(body));
                self.print_text("]", trace);
            }
            _ => self.print_scalar(val.leaf().clone(), trace),
        }
        Ok(())
    }
}
