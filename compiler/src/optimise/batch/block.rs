//! Writes new statements whose lengths are all static.

use crate::ir::{Function, Int, Op, Operand, Region, Stmt, Type};
use crate::source::Span;

pub struct Block<'f> {
    pub function: &'f mut Function,
    pub stmts: Vec<Stmt>,
    pub span: Span,
}

impl Block<'_> {
    pub fn length(&self, array: &Operand) -> i64 {
        self.function.type_of(array).dims[0].constant_term()
    }

    pub fn push(&mut self, op: Op, args: Vec<Operand>, ty: Type) -> Operand {
        let result = self.function.fresh(ty, None);
        self.stmts.push(Stmt::new(vec![result], op, args, self.span));
        self.function.operand(result)
    }

    pub fn index(&mut self, array: &Operand, subscripts: &[Int]) -> Operand {
        let ty = self.function.type_of(array).element(subscripts.len());
        let subscripts = subscripts.iter().cloned().map(Operand::Int);
        self.push(Op::Index, [array.clone()].into_iter().chain(subscripts).collect(), ty)
    }

    pub fn literal(&mut self, elements: Vec<Operand>) -> Operand {
        let ty = self.array_of(elements.len() as i64, &elements[0]);
        self.push(Op::Literal, elements, ty)
    }

    /// A value as nested literals of its scalars.
    pub fn spelled_out(&mut self, value: &Operand) -> Operand {
        if self.function.array(value).is_none() {
            return value.clone();
        }
        let length = self.length(value);
        let element = |position: i64| {
            let element = self.index(value, &[position.into()]);
            self.spelled_out(&element)
        };
        let elements = (0..length).map(element).collect();
        self.literal(elements)
    }

    pub fn builds(
        &mut self,
        length: i64,
        body: impl FnOnce(&mut Self, Int) -> Vec<Operand>,
    ) -> Vec<Operand> {
        let index = self.function.fresh(Type::int(), None);
        let outer = std::mem::take(&mut self.stmts);
        let elements = body(self, Int::var(index));
        let stmts = std::mem::replace(&mut self.stmts, outer);
        let array = |element| self.function.fresh(self.array_of(length, element), None);
        let results: Vec<_> = elements.iter().map(array).collect();
        let build =
            Stmt::new(results.clone(), Op::Build, vec![Int::from(length).into()], self.span);
        self.stmts.push(build.with(Region::new(vec![index], stmts, elements)));
        self.function.operands(&results)
    }

    pub fn build(&mut self, length: i64, body: impl FnOnce(&mut Self, Int) -> Operand) -> Operand {
        self.builds(length, |this, index| vec![body(this, index)]).remove(0)
    }

    pub fn transposed(&mut self, matrix: &Operand) -> Operand {
        let dims = self.function.type_of(matrix).dims;
        self.build(dims[1].constant_term(), |this, column| {
            this.build(dims[0].constant_term(), |this, row| this.index(matrix, &[row, column]))
        })
    }

    pub fn flattened(&mut self, matrix: &Operand) -> Operand {
        let mut ty = self.function.type_of(matrix);
        let rows = ty.dims.remove(0);
        ty.dims[0] = rows * &ty.dims[0];
        self.push(Op::Flatten, vec![matrix.clone()], ty)
    }

    /// The same array, whose readers will not look at how it was made.
    pub fn opaque(&mut self, array: &Operand) -> Operand {
        self.push(Op::Store, vec![array.clone()], self.function.type_of(array))
    }

    fn array_of(&self, length: i64, element: &Operand) -> Type {
        let mut ty = self.function.type_of(element);
        ty.dims.insert(0, length.into());
        ty
    }
}
