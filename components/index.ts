export * from './element.js'
