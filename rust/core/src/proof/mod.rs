//! The certificate, the best point and the best bound so far, and the way to them from a method.

pub mod certificate;
pub mod estimate;
pub mod incumbent;
pub mod recorder;
pub mod restoration;
pub mod run;
