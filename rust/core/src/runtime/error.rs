//! Why a call gives no result ([`Error`]), and why a method stops early ([`Stop`]).

/// The limit that ended a run.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Limit {
    Iterations,
    Time,
    Observer,
}

/// A failure that leaves no result. Outcomes of a well-posed solve are a [`crate::Status`] instead.
#[derive(Debug, thiserror::Error)]
pub enum Error {
    #[error("{0}")]
    Invalid(String),
    #[error("{what} needs {:.3} GiB of memory, which is more than is available{advice}", bytes / f64::from(1 << 30))]
    Memory { what: String, bytes: f64, advice: String },
    #[error("the solve was interrupted")]
    Interrupted,
}

/// What unwinds a method before its own end.
#[derive(Debug)]
pub enum Stop {
    Limit(Limit),
    Failed(Error),
}

impl Stop {
    /// For work under no limit.
    pub fn into_error(self) -> Error {
        if let Self::Failed(error) = self { error } else { Error::Interrupted }
    }
}

impl From<Error> for Stop {
    fn from(error: Error) -> Self {
        Self::Failed(error)
    }
}

/// The result of any work that a limit, an interruption or a lack of memory can cut short.
pub type Flow<T = ()> = Result<T, Stop>;
