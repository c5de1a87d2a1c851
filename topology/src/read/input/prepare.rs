//! Applies the other modules of this folder to a file, in order.

use std::ffi::OsStr;
use std::path::Path;

use super::{encoding, file, markdown, spreadsheet, typography};
use crate::problem::Problem;
use crate::read::unsupported;

pub(in crate::read) struct Input {
    /// Messages point into this text. It has the same lines as the file.
    pub(in crate::read) text: String,
    pub(in crate::read) stem: Option<String>,
    /// In small letters. It is the language of a Markdown fence, if the file has one.
    pub(in crate::read) extension: String,
    /// The sheet that the text was made from, with a line for each row and tabs between the cells.
    pub(in crate::read) sheet: Option<String>,
    pub(in crate::read) warnings: Vec<Problem>,
}

fn extension_of(path: &Path) -> String {
    path.extension()
        .and_then(OsStr::to_str)
        .unwrap_or_default()
        .to_lowercase()
}

impl Input {
    pub(in crate::read) fn new(
        file_name: &str,
        bytes: &[u8],
        wanted_sheet: Option<&str>,
    ) -> Result<Input, Problem> {
        let mut path = Path::new(file_name);
        if ["gz", "gzip", "bz2"].contains(&extension_of(path).as_str()) {
            path = Path::new(path.file_stem().unwrap_or_default());
        }
        let mut input = Input {
            text: String::new(),
            stem: path
                .file_stem()
                .and_then(OsStr::to_str)
                .map(|stem| typography::plain_name(stem).into()),
            extension: extension_of(path),
            sheet: None,
            warnings: Vec::new(),
        };
        let unpacked = file::unpack(bytes)?;
        let bytes = unpacked.as_deref().unwrap_or(bytes);

        if let Some(sheet) = spreadsheet::read(bytes, wanted_sheet, &mut input.warnings)? {
            input.text = sheet.text;
            input.sheet = Some(sheet.name);
        } else if wanted_sheet.is_some() {
            return Err(Problem::general(
                "this is not a spreadsheet, so it has no sheets for --sheet to choose from",
            ));
        } else {
            unsupported::check_bytes(bytes, &input.extension)?;
            input.decode(bytes)?;
        }
        Ok(input)
    }

    fn decode(&mut self, bytes: &[u8]) -> Result<(), Problem> {
        let (text, guessed_encoding) = encoding::decode(bytes)?;
        self.text = text;
        let is_xml = |text: &str| text.trim_start().starts_with('<');
        if !is_xml(&self.text)
            && let Some(block) = markdown::first_block(&self.text)
        {
            self.text = block.text;
            self.extension = block.language;
            self.warnings.extend(block.warning);
        }
        if !is_xml(&self.text) {
            let text = markdown::without_bold_marks(std::mem::take(&mut self.text));
            self.text = typography::plain_text(text);
        }
        if let Some(mut warning) = guessed_encoding {
            warning.place = self.text.find(|character: char| !character.is_ascii());
            self.warnings.push(warning);
        }
        Ok(())
    }
}
