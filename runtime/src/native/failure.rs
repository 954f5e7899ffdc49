//! Why a call ended early.

/// What generated functions and the C interface return: 0, or a kind of failure.
pub(super) type Status = i32;

pub(super) const SUCCESS: Status = 0;
/// A failed check, or exhausted memory or stack.
pub(super) const FAILED: Status = 1;
pub(super) const BAD_INPUT: Status = 2;

#[derive(Debug, PartialEq, Eq)]
pub(super) struct Failure {
    pub status: Status,
    pub message: String,
}

impl Failure {
    pub fn new(message: impl Into<String>) -> Self {
        Self { status: FAILED, message: message.into() }
    }

    /// Puts the next of `values` in the place of each `{}`.
    pub fn formatted(status: Status, template: &str, values: &[i64]) -> Self {
        let mut pieces = template.splitn(values.len() + 1, "{}");
        let mut message = pieces.next().unwrap_or_default().to_owned();
        for (piece, value) in pieces.zip(values) {
            message += &value.to_string();
            message += piece;
        }
        Self { status, message }
    }

    pub fn out_of_memory(bytes: usize) -> Self {
        // Generated code saturates a size that overflows.
        Self::new(if bytes > isize::MAX as usize {
            "out of memory: an array needs more bytes than can be addressed".to_owned()
        } else {
            format!("out of memory: cannot allocate {bytes} bytes")
        })
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn values_fill_the_holes_in_order() {
        let failure = Failure::formatted(1, "{} is not below {}, in {}", &[7, -3]);
        assert_eq!(failure.message, "7 is not below -3, in {}");
    }
}
