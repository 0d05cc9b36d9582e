# Turns the lines of `micebatch encode --changes`, slurped, into a CloudFront
# invalidation batch, or into nothing if there are none.
#
#   $root       the path of the site's URL, with a slash at both ends
#   $all        true to purge everything below it
#   $reference  a text that is new for each batch

# CloudFront purges only the spelling that it is given, and clients differ: a
# browser asks for logo@2x.png, and many libraries for logo%402x.png.
def spellings:
  (split("") | map(if test("[!$&'()*+,/:;=@]") then . else @uri end) | join("")),
  (split("/") | map(@uri) | join("/"));

def folder: select(test("(^|/)index\\.html\\z")) | rtrimstr("index.html");

# Scripts fetch the stored bytes with this query, which a cache keeps apart.
def queries: ., . + "?mice";

[.[].key] | unique
# Each path is billed, and a wildcard counts as one. A path cannot have a tilde,
# and has at most 4000 characters.
| [$root + (.[:1001][] | (., folder) | spellings | queries)] | unique
| if $all or length > 1000 or any(contains("~") or length > 4000) then [$root + "*"] else . end
| select(length > 0)
| {Paths: {Quantity: length, Items: .}, CallerReference: $reference}
