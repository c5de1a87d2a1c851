//! The names under which earlier releases exported items that have since been renamed.

use std::str::FromStr;

use crate::jobs::chaos::Mix;

#[doc(hidden)]
#[deprecated(note = "use `ChaosOptions`")]
pub type Storm = crate::jobs::chaos::ChaosOptions;

#[doc(hidden)]
#[deprecated(note = "use `ProtocolChoice`")]
pub type Contender = crate::jobs::compare::ProtocolChoice;

#[doc(hidden)]
#[deprecated(note = "use `ProtocolResult`")]
pub type Standing = crate::jobs::compare::ProtocolResult;

#[doc(hidden)]
#[deprecated(note = "use `WebServer`")]
pub type Site = crate::web::WebServer;

#[doc(hidden)]
pub mod home {
    #[doc(hidden)]
    #[deprecated(note = "use `StateFolder`")]
    pub type Home = crate::folders::StateFolder;

    #[doc(hidden)]
    #[deprecated(note = "use `LabFolder`")]
    pub type Folder = crate::folders::LabFolder;

    #[deprecated(note = "use `folders::file_stem`")]
    pub fn file_stem(name: &str) -> String {
        crate::folders::file_stem(name)
    }
}

impl FromStr for Mix {
    type Err = String;

    fn from_str(text: &str) -> Result<Mix, String> {
        Mix::read(text).map_err(|error| error.to_string())
    }
}
