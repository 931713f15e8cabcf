name: own_page
_target_: page.page
p: null
