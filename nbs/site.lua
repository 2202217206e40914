-- What Quarto adds to every page: links to the reference, tables that fit a phone, and the page's notebook.

local root = quarto.project.offset
local page = pandoc.path.make_relative(quarto.doc.input_file, quarto.project.directory)
local file = assert(io.open(quarto.project.directory .. "/reference/addresses.json"), "run `make docs`")
local addresses = quarto.json.decode(file:read("a"))
file:close()

local LONG_CELL = 30 -- characters: three columns of such text do not fit a phone side by side
local ROW_OF_CODE = 20 -- characters: a row with more code than this has no room for it on a phone

local function leave_alone(element)
  return element, false
end

-- A public name in backticks leads to its entry, unless that entry is the page itself.
local function link_name(code)
  local address = addresses[code.text:gsub("%(%)$", "")]
  if address and "reference/" .. address ~= page:gsub("%.qmd$", ".html") then
    return pandoc.Link(code, root .. "/reference/" .. address), false
  end
end

-- Give each cell of a table of sentences or code its column's title, so that styles.css can stack a row's cells.
local function label_cells(tbl)
  if #tbl.colspecs < 3 or #tbl.head.rows ~= 1 or #tbl.bodies ~= 1 then
    return nil
  end
  local titles, long = tbl.head.rows[1].cells, false
  for _, row in ipairs(tbl.bodies[1].body) do
    local code = 0
    for k, cell in ipairs(row.cells) do
      cell.contents:walk({ Code = function(span) code = code + utf8.len(span.text) end })
      cell.attr.attributes["data-title"] = titles[k] and pandoc.utils.stringify(titles[k].contents) or ""
      long = long or (k > 1 and utf8.len(pandoc.utils.stringify(cell.contents)) > LONG_CELL)
    end
    long = long or code > ROW_OF_CODE
  end
  if long then
    tbl.classes:insert("stacked")
    return tbl
  end
end

function Pandoc(doc)
  doc.blocks = doc.blocks:walk({ traverse = "topdown", Header = leave_alone, Link = leave_alone, Code = link_name })
  doc.blocks = doc.blocks:walk({ Table = label_cells })
  if page:match("%.ipynb$") then -- `make docs` copies the notebooks there, as they are in nbs/
    local link = '<p class="notebook"><a href="%s/notebooks/%s" download>Download this page as a notebook</a></p>'
    doc.blocks:insert(1, pandoc.RawBlock("html", link:format(root, page)))
  end
  return doc
end
