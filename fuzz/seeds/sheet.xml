<spreadsheet><table name="s"><table-row number-rows-repeated="2"><table-cell><p>A<s/>a</p></table-cell>
<table-cell value="2" value-type="float" number-columns-repeated="2"/></table-row></table></spreadsheet>
