// The crew's language. To add one, put its file in texts/ and its code here.

const LANGUAGES = ["en", "zh"];

const load = async (code) => [code, await (await fetch(`/static/tablet/texts/${code}.json`)).json()];
const texts = Object.fromEntries(await Promise.all(LANGUAGES.map(load)));
const wishes = [localStorage.getItem("language"), ...navigator.languages];
let language = wishes.map((wish) => wish?.split("-")[0]).find((code) => code in texts) ?? "en";

const following = () => LANGUAGES[(LANGUAGES.indexOf(language) + 1) % LANGUAGES.length];

export const say = (key, values = {}) =>
  texts[language][key].replace(/\{(\w+)\}/g, (_, name) => values[name]);

export function showLanguage(button) {
  document.documentElement.lang = language;
  button.textContent = texts[following()].language;
  for (const element of document.querySelectorAll("[data-text]")) {
    element.textContent = say(element.dataset.text);
  }
}

export function changeLanguage() {
  language = following();
  localStorage.setItem("language", language);
}
