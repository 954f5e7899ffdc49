//! Chooses line breaks. A group stays on one line if it fits, and else takes all its own breaks.
//!
//! The document is a flat list, so its depth costs no stack, and one running total of its widths
//! answers every "does it fit?" at once.

use unicode_width::UnicodeWidthStr;

const WIDTH: usize = 100;
/// Deeper code is indented no further, or the text would grow with the square of its depth.
const MAX_INDENTATION: usize = 60;

#[derive(Clone, Copy)]
pub(super) enum Step<'a> {
    Text(&'a str),
    /// A comment at the end of a line of code. It takes no width, and a [`Step::NewLine`] follows.
    Comment(&'a str),
    /// A new line if the group is broken, and else this text.
    Break(&'a str),
    /// A space if the group is broken.
    Padding,
    /// Breaks every group around it.
    NewLine {
        extra_indent: usize,
        after_blank: bool,
    },
    /// Starts a group. It fits if the steps before `measured_to`, and the text up to the next
    /// break, fit on the line.
    Group {
        measured_to: Option<usize>,
    },
    /// Indents by this much if the group is broken.
    Indent(usize),
    /// Indents to the current column.
    Align,
    /// Ends the last group, indentation or alignment.
    End,
}

#[derive(Clone, Copy)]
pub(super) struct GroupId(usize);

#[derive(Default)]
pub(super) struct Layout<'a> {
    steps: Vec<Step<'a>>,
}

#[derive(Default)]
struct Line<'a> {
    code: String,
    comment: Option<&'a str>,
}

impl<'a> Layout<'a> {
    pub fn push(&mut self, step: Step<'a>) {
        self.steps.push(step);
    }

    pub fn open_group(&mut self) -> GroupId {
        self.push(Step::Group { measured_to: None });
        GroupId(self.steps.len() - 1)
    }

    /// Excludes the rest of the group from its width, so that it may span lines without breaking
    /// the group. Only the first call has an effect.
    pub fn stop_measuring(&mut self, GroupId(at): GroupId) {
        let here = self.steps.len();
        if let Step::Group { measured_to } = &mut self.steps[at] {
            measured_to.get_or_insert(here);
        }
    }

    pub fn render(&self, line_end: &str) -> String {
        let mut text = String::new();
        let lines = self.lines();
        for run in lines.chunk_by(|above, below| above.comment.is_some() && below.comment.is_some())
        {
            let column = run.iter().map(|line| line.code.trim_end().width()).max().unwrap_or(0);
            let fits = |line: &Line| column + 1 + line.comment.map_or(0, str::width) <= WIDTH;
            let column = if run.iter().all(fits) { column } else { 0 };
            for Line { code, comment } in run {
                let code = code.trim_end();
                text += code;
                if let Some(comment) = comment {
                    text += &" ".repeat(column.saturating_sub(code.width()) + 1);
                    text += comment;
                }
                text += line_end;
            }
        }
        text
    }

    fn lines(&self) -> Vec<Line<'a>> {
        let (widths, next_breaks) = (self.running_widths(), self.next_breaks());
        let (mut lines, mut line, mut column) = (Vec::new(), Line::default(), 0);
        let (mut indent, mut is_broken, mut outer) = (0, true, Vec::new());
        for (at, &step) in self.steps.iter().enumerate() {
            if matches!(step, Step::Group { .. } | Step::Indent(_) | Step::Align) {
                outer.push((indent, is_broken));
            }
            let mut new_line = |indent: usize, after_blank: bool| {
                column = indent.min(MAX_INDENTATION);
                let next = Line { code: " ".repeat(column), comment: None };
                lines.push(std::mem::replace(&mut line, next));
                lines.extend(after_blank.then(Line::default));
            };
            match step {
                Step::Break(_) if is_broken => new_line(indent, false),
                Step::NewLine { extra_indent, after_blank } => {
                    new_line(indent + extra_indent, after_blank);
                }
                Step::Text(text) | Step::Break(text) => {
                    line.code += text;
                    column += text.width();
                }
                Step::Padding if is_broken => {
                    line.code.push(' ');
                    column += 1;
                }
                Step::Comment(text) => line.comment = Some(text),
                Step::Group { measured_to } => {
                    let end = next_breaks[measured_to.unwrap_or(at)];
                    is_broken = column + widths[end] - widths[at] > WIDTH;
                }
                Step::Indent(more) if is_broken => indent += more,
                Step::Align => indent = column,
                Step::End => (indent, is_broken) = outer.pop().unwrap_or((0, true)),
                Step::Padding | Step::Indent(_) => {}
            }
        }
        lines.extend((!line.code.is_empty()).then_some(line));
        lines
    }

    /// The width on one line of all that comes before each step.
    fn running_widths(&self) -> Vec<usize> {
        let mut widths = vec![0];
        for step in &self.steps {
            let own = match step {
                Step::Text(text) | Step::Break(text) => text.width(),
                Step::NewLine { .. } => WIDTH + 1,
                _ => 0,
            };
            widths.push(widths[widths.len() - 1] + own);
        }
        widths
    }

    /// The first place, from each step on, where a line may end.
    fn next_breaks(&self) -> Vec<usize> {
        let mut next = vec![self.steps.len(); self.steps.len() + 1];
        for (at, step) in self.steps.iter().enumerate().rev() {
            let may_end = matches!(step, Step::Break(_) | Step::NewLine { .. });
            next[at] = if may_end { at } else { next[at + 1] };
        }
        next
    }
}
