-- The definitions that every term may use. A file's own definitions hide them.

def id x = x;

-- Numerals: #0 is \!x.\!y. y, and #(n+1) is \!x.\!y. x !#n.
def succ !n = \!more !end. more !n;
def pred !n = n !(\!m. m) !#0;

-- Recursion: rec !f reduces to f !(rec !f).
def recaux !self !f = f !(self !self !f);
def rec = recaux !recaux;

-- iternat !#(n+1) !f !z reduces to f !(iternat !#n !f !z) !#n, and iternat !#0 !f !z to z.
def iternat = rec !(\!again !n !f !z. n !(\!m. f !(again !m !f !z) !m) !z);

-- repeat !n !f x applies f to x, n times.
def repeat = rec !(\!again !n !f. n !(\!m x. again !m !f (f x)) !id);

-- Lists: [] is \!x.\!y. y, and a longer list is \!x.\!y. x head tail.
def cons head tail = \!more !end. more head tail;
def sel list more end = list more end;

-- iterlist [a, b] !f !z reduces to f (f z b) a.
def iterlist = rec !(\!again list !f !z. list !(\head tail. f (again tail !f !z) head) !z);

def map !f list = iterlist list !(\done item. cons (f item) done) ![];
def append list = iterlist list !(\rest item end. cons item (rest end)) !id;
def reverse list = iterlist list !(\rest item end. rest (cons item end)) !id [];
def replicate !n !item = repeat !n !(cons item) [];

-- The length of a list whose items are all under `!`.
def length list = iterlist list !(\count !item. count !(\!m. succ !(\!x !y. x !m)) !#1) !#0;
