<w><si><t>A</t></si><numFmts><numFmt numFmtId="164" formatCode="0%"/></numFmts><cellXfs><xf numFmtId="164"/></cellXfs>
<sheetData><row r="2"><c r="A2" t="s"><v>0</v></c><c t="inlineStr"><is><t>B</t></is></c><c s="1"><f/><v>2.5</v></c></row></sheetData></w>
