"""The rough SABR forward market model of Adachi, Fukasawa, Iida, Ikeda, Nakatsu, Tsurumi and Yamakami."""
